"""Reading, checking and resolving a scenario."""
