"""The referee, and what it reports."""
