"""What people look at: terminal output, the web viewer and the report."""
