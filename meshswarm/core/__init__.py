"""What a protocol is written against."""
