"""The class controllers and the allocator."""
