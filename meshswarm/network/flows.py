"""Flows as a scenario names them, and the paths they take."""

import random
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from meshswarm.errors import InputError, Key
from meshswarm.network.reach import Adjacency, graph_of, islands
from meshswarm.network.topology import Network
from meshswarm.schema import BuiltInSchema, Id

if TYPE_CHECKING:
    import networkx as nx

MAX_RANDOM_FLOWS = 10_000


class FlowSpec(BuiltInSchema):
    """A flow along a given path, or between two nodes by the fewest hops."""

    id: Id | None = None
    """The flow's name; by default f1, f2, ..., with a further f in front where that id is taken."""
    path: list[Id] | None = Field(default=None, min_length=2)
    """Every node on the way, from source to destination."""
    source: Id | None = Field(default=None, alias="from")
    """The node where a routed flow starts."""
    destination: Id | None = Field(default=None, alias="to")
    """The node where a routed flow ends."""

    @model_validator(mode="after")
    def _path_or_ends(self) -> Self:
        ends = (self.source is not None) + (self.destination is not None)
        if ends != (2 if self.path is None else 0):
            raise ValueError("a flow needs either `path`, or both `from` and `to`")
        return self


class RandomFlows(BuiltInSchema):
    """Flows between random pairs of nodes that have a route."""

    random: int = Field(ge=1, le=MAX_RANDOM_FLOWS)
    """How many flows. No pair is used twice until every pair has been used."""


@dataclass(frozen=True)
class Flow:
    id: str
    path: tuple[str, ...]


def resolve_flows(
    specs: Sequence[FlowSpec] | RandomFlows, network: Network, adjacency: Adjacency, *, seed: int, key: Key
) -> list[Flow]:
    """One flow for each spec, in their order. `key` is where the scenario holds the specs."""
    if isinstance(specs, RandomFlows):
        pairs = _routable_pairs(specs.random, adjacency, random.Random(f"flows {seed}"), key)
        specs = [FlowSpec.model_validate({"from": network.ids[a], "to": network.ids[b]}) for a, b in pairs]
        places = [key] * len(specs)
    else:
        places = [(*key, number) for number in range(len(specs))]
    flows: dict[str, Flow] = {}
    named = {spec.id for spec in specs}
    graph = cache(lambda: graph_of(adjacency))  # flows with given paths need none
    for number, (spec, place) in enumerate(zip(specs, places, strict=True), 1):
        name = spec.id or f"f{number}"
        while spec.id is None and (name in network.index or name in named):
            name = f"f{name}"
        if name in flows or name in network.index:
            owner = "another flow" if name in flows else "a node"
            raise InputError(f"flow {name!r} has the id of {owner}", hint="Give it another `id`.", key=place)
        try:
            path = _path(spec, network, adjacency, graph, place)
        except InputError as error:
            raise InputError(f"flow {name!r}: {error.cause}", hint=error.hint, key=error.key) from None
        flows[name] = Flow(name, tuple(network.ids[node] for node in path))
    return list(flows.values())


def min_hop_path(links: "nx.Graph", source: int, destination: int) -> list[int] | None:
    """A path with the fewest hops, on which every next hop is the earliest node that will do."""
    import networkx as nx

    hops: dict[int, int] = {}
    for count, layer in enumerate(nx.bfs_layers(links, destination)):
        if source in hops:
            break
        hops.update(dict.fromkeys(layer, count))
    if source not in hops:
        return None
    path = [source]
    for remaining in reversed(range(hops[source])):
        path.append(min(other for other in links[path[-1]] if hops.get(other) == remaining))
    return path


def _path(
    spec: FlowSpec, network: Network, adjacency: Adjacency, graph: Callable[[], "nx.Graph"], key: Key
) -> list[int]:
    if spec.path is not None:
        return _given_path(spec.path, network, adjacency, (*key, "path"))
    assert spec.source is not None and spec.destination is not None
    source = network.require(spec.source, (*key, "from"))
    destination = network.require(spec.destination, (*key, "to"))
    if source == destination:
        raise InputError(f"it starts and ends at {spec.source!r}", hint="Name two different nodes.", key=key)
    if path := min_hop_path(graph(), source, destination):
        return path
    hint = "Raise the range." if network.links is None else "The listed links do not join them."
    raise InputError(f"there is no route from {spec.source!r} to {spec.destination!r}", hint=hint, key=key)


def _given_path(ids: Sequence[str], network: Network, adjacency: Adjacency, key: Key) -> list[int]:
    path = [network.require(node_id, (*key, step)) for step, node_id in enumerate(ids)]
    seen = set()
    for step, node in enumerate(path):
        if node in seen:
            cause = f"the path visits {ids[step]!r} twice"
            raise InputError(cause, hint="Take the loop out.", key=(*key, step))
        seen.add(node)
    for step, (one, other) in enumerate(pairwise(ids), 1):
        if path[step] not in adjacency[path[step - 1]]:
            length = f"{network.distance(one, other):.6g}{' m' if network.geographic else ''}"
            reason = "is out of range" if network.links is None else "is not among the listed links"
            raise InputError(
                f"the link from {one!r} to {other!r}, {length} long, {reason}",
                hint="Give `from` and `to` in place of `path` to have a route found.",
                key=(*key, step),
            )
    return path


def _routable_pairs(count: int, adjacency: Adjacency, rng: random.Random, key: Key) -> list[tuple[int, int]]:
    """Ordered pairs, drawn evenly from all those within an island without listing them."""
    groups = [island for island in islands(adjacency) if len(island) > 1]
    if not groups:
        hint = "Raise the range, or choose a denser part of the network."
        raise InputError("no two nodes can reach each other, so no flow has a route", hint=hint, key=key)
    starts = [0, *accumulate(len(group) * (len(group) - 1) for group in groups)]
    pairs: list[tuple[int, int]] = []
    while len(pairs) < count:
        for number in rng.sample(range(starts[-1]), min(count - len(pairs), starts[-1])):
            which = bisect_right(starts, number) - 1
            one, other = divmod(number - starts[which], len(groups[which]) - 1)
            pairs.append((groups[which][one], groups[which][other + (other >= one)]))
    return pairs
