"""What one agent works out from its own knowledge. No check imports any of it."""
