"""Nodes, links and signal levels that a scenario lists itself."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from meshswarm.errors import InputError, Key, suggest
from meshswarm.network.survey import Link, Site, Survey, merged_links
from meshswarm.network.topology import Network, NodeSpec
from meshswarm.schema import Id

Share = Annotated[float, Field(ge=0, le=1)]
InlineLink = Annotated[
    tuple[Id, Id] | tuple[Id, Id, Share] | tuple[Id, Id, Share, Share], Field(union_mode="left_to_right")
]
Level = tuple[Id, Id, Annotated[float, Field(ge=-200, le=50)]]


def inline_survey(
    nodes: Sequence[NodeSpec], links: Sequence[InlineLink] | None, levels: Sequence[Level] | None
) -> Survey:
    """The sites hold positions alone. Those are `x` and `y` if any node has them, and otherwise degrees."""
    degrees = all(node.x is None for node in nodes) and any(node.lat is not None for node in nodes)
    sites: dict[str, Site] = {}
    for number, node in enumerate(nodes):
        key = ("network", "nodes", number)
        if node.id in sites:
            raise InputError(
                f"the id {node.id!r} is repeated", hint="Give each node its own.", key=(*key, "id")
            )
        if (node.lat is None) != (node.lon is None):
            raise InputError(f"node {node.id!r} needs both `lat` and `lon`, or neither", key=key)
        if (node.x is None) != (node.y is None):
            raise InputError("this is missing", hint="Add it.", key=(*key, "x" if node.x is None else "y"))
        x, y = (node.lon, node.lat) if degrees else (node.x, node.y)
        sites[node.id] = Site(node.id, None if x is None or y is None else (x, y))
    for name, entries in (("links", links), ("levels", levels)):
        for number, entry in enumerate(entries or ()):
            _check_ends(entry[0], entry[1], sites, ("network", name, number))
    pairs, quality = merged_links(map(_link, links or ()))
    return Survey(
        tuple(sites.values()),
        None if links is None else pairs,
        "degrees" if degrees else "m",
        quality=quality,
        levels=None if levels is None else {(sender, listener): dbm for sender, listener, dbm in levels},
    )


def inline_links(network: Network) -> list[InlineLink] | None:
    """Each link in the shortest form that holds its quality."""

    def written(one: str, other: str) -> InlineLink:
        forward, back = network.quality.get((one, other), 1.0), network.quality.get((other, one), 1.0)
        if forward != back:
            return one, other, forward, back
        return (one, other) if forward == 1 else (one, other, forward)

    return None if network.links is None else [written(*link) for link in network.links]


def _link(entry: InlineLink) -> Link:
    shares = entry[2:] or (1.0,)
    return Link(entry[0], entry[1], shares[0], shares[-1])


def _check_ends(one: str, other: str, known: dict[str, Site], key: Key) -> None:
    for end in (one, other):
        if end not in known:
            raise InputError(f"there is no node {end!r}", hint=suggest(end, known), key=key)
    if one == other:
        raise InputError(f"the link joins {one!r} to itself", hint="Name two nodes.", key=key)
