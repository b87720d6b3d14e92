"""Searches seeds and random fault plans on `sim` for a run that does not pass, and shrinks what it finds."""
