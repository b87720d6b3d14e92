"""What an access point works out for itself. No check imports this."""
