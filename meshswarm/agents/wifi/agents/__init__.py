"""The access point."""
