"""The lab: a page from which scenarios are edited, run and compared."""
