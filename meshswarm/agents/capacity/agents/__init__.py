"""The links, the flow controllers and the scheduler."""
