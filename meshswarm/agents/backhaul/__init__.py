"""Subscriber stations request slots and a base station grants them, after Shen Wan."""

PROTOCOLS = {"backhaul": "protocol:BackhaulProtocol"}
