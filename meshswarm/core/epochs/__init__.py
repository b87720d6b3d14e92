"""Rounds that one leader counts, or that peers keep in lockstep, begun anew whenever the swarm changes.

An *epoch* is one attempt with fixed members and a fixed network. It depends on nothing that came before
it, so the last one ends just as a run without faults would among the same members.
"""
