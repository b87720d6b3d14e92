"""The access points and the pricing unit."""
