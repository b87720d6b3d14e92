"""Transfers come and go under balanced fairness, after Penttinen, Virtamo and Jäntti."""

PROTOCOLS = {"balanced-fair": "protocol:BalancedFair"}
