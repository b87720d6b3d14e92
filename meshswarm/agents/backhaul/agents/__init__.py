"""The base station and the subscriber stations."""
