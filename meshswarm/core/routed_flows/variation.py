"""Small meshes and their settings, drawn at random for `hunt --vary`."""

from collections.abc import Mapping, Sequence
from random import Random
from typing import Any


def small_mesh(draw: Random, flow_keys: Mapping[str, Sequence[object]]) -> dict[str, Any]:
    """Dotted scenario keys. Listed flows take each of `flow_keys` from among its choices."""
    # A jittered line keeps the links' rates alike, so that a few rounds serve them all.
    count, spacing = draw.randint(2, 5), draw.choice((40, 60, 80))
    nodes = [
        {"id": f"n{place + 1}", "x": spacing * place + draw.randint(-8, 8), "y": draw.randint(-15, 15)}
        for place in range(count)
    ]
    listed = []
    for _ in range(draw.randint(1, 3)):
        first = draw.randrange(count - 1)
        path = [node["id"] for node in nodes[first : first + draw.choice((2, 2, 3))]]
        own = {key: draw.choice(choices) for key, choices in flow_keys.items()}
        listed.append({"path": path[:: draw.choice((1, -1))], **own})
    flows, clashes = draw.choice((None, listed, listed)), draw.choice(("node", "node", "range", "protocol"))
    return {
        "network": {"nodes": nodes},
        "radio": {"preset": "outdoor-2.4ghz"},
        "protocol.flows": flows,
        "protocol.served": draw.randint(1, 3),
        "protocol.range": 1.6 * spacing,
        "protocol.power_mw": draw.choice((100, 100, 1000)),
        "protocol.clashes": clashes,
        "protocol.exclusive": clashes != "node" or draw.random() < 0.7,
        "protocol.multi_receivers": ["n2"] if clashes == "node" and draw.random() < 0.2 else [],
    }
