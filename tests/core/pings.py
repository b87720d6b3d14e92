"""Scenarios for the protocol in plugin.py."""

from pathlib import Path

from tests.support import sim

PLUGIN = Path(__file__).with_name("plugin.py")


def scenario(*faults, ids="abc", timing=None, **settings):
    nodes = [{"id": node, "x": position, "y": 0} for position, node in enumerate(ids)]
    protocol = {"name": "pings", **settings}
    return {"network": {"nodes": nodes}, "protocol": protocol, "faults": list(faults), "timing": timing or {}}


def pings(*faults, run=sim, options=None, **settings):
    return run(scenario(*faults, **settings), plugins=[PLUGIN], **(options or {}))
