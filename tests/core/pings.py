"""Scenarios for the protocol in plugin.py."""

from pathlib import Path

from meshswarm.registry import load_plugin
from tests.support import sim

PLUGIN = Path(__file__).with_name("plugin.py")


def scenario(*faults, ids="abc", timing=None, **settings):
    nodes = [{"id": node, "x": position, "y": 0} for position, node in enumerate(ids)]
    protocol = {"name": "pings", **settings}
    return {"network": {"nodes": nodes}, "protocol": protocol, "faults": list(faults), "timing": timing or {}}


def pings(*faults, run=sim, options=None, **settings):
    return run(scenario(*faults, **settings), plugins=[PLUGIN], **(options or {}))


def chatter(links=None, faults=(), *, ids="abcd", settings=None, **keys):
    """Nodes 10 apart on a line. The plug-in is loaded here, since tests pass only the scenario."""
    load_plugin(PLUGIN.with_name("chatter.py"))
    nodes = [{"id": name, "x": 10 * place, "y": 0} for place, name in enumerate(ids)]
    network = {"nodes": nodes} | ({"links": links} if links else {})
    return {
        "network": network,
        "protocol": {"name": "chatter", **(settings or {})},
        "faults": list(faults),
        **keys,
    }
