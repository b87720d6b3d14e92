"""Running, solving and sweeping from Python."""
