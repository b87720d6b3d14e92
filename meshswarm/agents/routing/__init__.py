"""Routers that start with their ids alone find loop-free routes over a lossy radio."""

PROTOCOLS = {"routing": "protocol:Routing"}
