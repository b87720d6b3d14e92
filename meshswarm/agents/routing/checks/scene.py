"""Draws the routes to one destination, and the first loop if there was one."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from meshswarm.agents.routing.checks.forwarding import Forwarding
from meshswarm.core.scene import Glyph, Line, Scene


class Loop(NamedTuple):
    destination: str
    nodes: list[str]
    t: float


def draw(nodes: Sequence[str], forwarding: Forwarding, others: Mapping[str, int], loop: Loop | None) -> Scene:
    """A loop may last a millisecond, so it stays in the picture once it has been seen."""
    if not nodes:
        return Scene()
    shown = loop.destination if loop else nodes[0]
    looping = loop.nodes if loop else []
    glyphs, lines = {}, []
    for node in nodes:
        group = "in the first loop" if node in looping else "destination" if node == shown else "router"
        share = forwarding.reach[node] / others.get(node, 1)
        glyphs[node] = Glyph(group, round(share, 1), trouble="" if share else "cut off")
        if (hop := forwarding.tables[node].get(shown, node)) != node:
            group = "next hop" if (node, shown) in forwarding.routed else "next hop that leads nowhere"
            lines.append(Line(node, hop, group, 0.3, arrow=True))
    caption = f"Arrows: next hops to {shown}. Size: the share of its island that a router reaches"
    if loop:
        lines += [
            Line(node, hop, "first loop", 1, arrow=True) for node, hop in pairwise([*looping, looping[0]])
        ]
        caption += f". The first loop formed at {loop.t:.3f} s"
    return Scene(glyphs, lines, caption)
