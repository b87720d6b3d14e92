"""Rounds that one leader counts, begun anew whenever the swarm changes."""
