"""Transfers come and go under balanced fairness, after Penttinen, Virtamo and Jäntti."""
