"""The rules by which access points decide, in plain Python. No check imports them."""
