"""The flow controllers and the stations."""
