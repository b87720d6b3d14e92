"""Flows over links that interfere: the problem that `capacity` and `balanced-fair` both start from."""
