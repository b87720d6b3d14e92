"""The decisions that agents take. No check imports them."""
