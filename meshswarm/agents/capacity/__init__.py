"""Prices lead lasting flows to the rates of greatest weighted log utility."""

PROTOCOLS = {"capacity": "protocol:Capacity", "capacity-local": "protocol:CapacityLocal"}
