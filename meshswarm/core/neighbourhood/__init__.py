"""Negotiation among neighbours, for any protocol in which a radio's choice matters only to those near it.

`part.Neighbourhood` is for the agents, and `check.NeighbourhoodReferee` for the referee.
"""
