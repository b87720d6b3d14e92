"""Agents, the parts they share, and one folder per protocol family."""
