"""The router, with its neighbours and its tables."""
