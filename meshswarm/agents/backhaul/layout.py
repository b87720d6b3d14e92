"""The true geometry of a backhaul, and the defaults that follow from it. No agent sees this."""

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from meshswarm.agents.backhaul.messages import Demand
from meshswarm.agents.backhaul.settings import MAX_DOFS, MAX_LINKS, MAX_NODES, PAPER_DOFS, BackhaulSettings
from meshswarm.core.agent import keyed_random
from meshswarm.core.protocol import Protocol
from meshswarm.errors import InputError
from meshswarm.network.reach import adjacency, connecting_range, disk_adjacency, graph_of, islands
from meshswarm.network.topology import Network
from meshswarm.solvers.backhaul.model import Direction, DofShortage, Pair

_INTERFERENCE_FACTOR = 3
_NAMES_SHOWN = 20
_NODES_THAT_ALWAYS_FIT = math.isqrt(2 * MAX_LINKS)


@dataclass(frozen=True)
class Layout:
    """Nodes are numbered as in the network. Every neighbour is also an interferer."""

    base: int
    neighbours: Sequence[Sequence[int]]
    interferers: tuple[tuple[int, ...], ...]
    dofs: tuple[int, ...]

    def reachable(
        self, absent: Collection[int], cuts: Sequence[Collection[int]] = (), broken: Collection[Pair] = ()
    ) -> list[int]:
        """The nodes with a path to the base station that avoids `absent` and `broken`, and crosses no cut."""
        if self.base in absent:
            return []

        def works(node: int, peer: int) -> bool:
            if node in absent or peer in absent or (node, peer) in broken or (peer, node) in broken:
                return False
            return all((node in cut) == (peer in cut) for cut in cuts)

        usable = [[peer for peer in peers if works(node, peer)] for node, peers in enumerate(self.neighbours)]
        return next(island for island in islands(usable) if self.base in island)


def layout_of(network: Network, settings: BackhaulSettings) -> Layout:
    """`settings` must be resolved."""
    assert settings.base is not None and settings.interference_range is not None
    neighbours = _neighbours(network, settings.range)
    in_range = disk_adjacency(network.points, settings.interference_range)
    interferers = tuple(tuple(sorted({*near, *far})) for near, far in zip(neighbours, in_range, strict=True))
    named, common = (settings.dofs, PAPER_DOFS) if isinstance(settings.dofs, dict) else ({}, settings.dofs)
    dofs = tuple(named.get(node.id) or min(node.dofs or common, MAX_DOFS) for node in network.nodes)
    return Layout(network.index[settings.base], neighbours, interferers, dofs)


def with_geometry(network: Network, settings: BackhaulSettings) -> BackhaulSettings:
    """Fill in the base station and the ranges, and refuse a network that they do not connect."""
    _check_size(network)
    reach = settings.range or (connecting_range(network) if network.links is None else None)
    neighbours = _neighbours(network, reach)
    if (links := sum(map(len, neighbours)) // 2) > MAX_LINKS:
        hint = _smaller_part(network) + (" Or lower `protocol.range`." if settings.range else "")
        raise InputError(
            f"{links:,} links are past backhaul's limit of {MAX_LINKS:,}", hint=hint, key=("network",)
        )
    if settings.base is None:
        base = _natural_base(network, neighbours)
    else:
        base = network.require(settings.base, ("protocol", "base"))
    _check_connected(network, neighbours, base, reach)
    interference = settings.interference_range or round(
        _INTERFERENCE_FACTOR * (reach or _longest_link(network)), 12
    )
    if network.links is None and reach and interference < reach:
        raise InputError(
            f"the interference range, {interference:g}, is less than the transmission range, {reach:g}",
            hint="A radio disturbs at least those that can decode it; the paper takes three times as far.",
            key=("protocol", "interference_range"),
        )
    derived = {"base": network.ids[base], "range": reach, "interference_range": interference or reach}
    return settings.model_copy(update=derived)


def some_names(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _neighbours(network: Network, reach: float | None) -> list[list[int]]:
    return adjacency(network, [min(reach or math.inf, node.max_range or math.inf) for node in network.nodes])


def _check_size(network: Network) -> None:
    if len(network.nodes) > MAX_NODES:
        cause = f"{len(network.nodes):,} nodes are past backhaul's limit of {MAX_NODES:,}"
        raise InputError(cause, hint=_smaller_part(network), key=("network",))
    if len(network.nodes) < 2:
        cause = "a backhaul needs a base station and at least one subscriber station"
        raise InputError(cause, hint="Add a node.", key=("network",))


def _smaller_part(network: Network) -> str:
    island = "`network.island: largest` and " if network.links is not None else ""
    return f"Choose a part: {island}`network.count: {_NODES_THAT_ALWAYS_FIT}` always fits."


def _natural_base(network: Network, neighbours: Sequence[Sequence[int]]) -> int:
    mainland = islands(neighbours)[0]
    gateways = [node for node in mainland if network.nodes[node].gateway]
    if not gateways and network.points[0] == (0, 0):
        return 0
    import networkx as nx

    links = graph_of(neighbours)
    return min(gateways or mainland, key=lambda node: sum(nx.shortest_path_length(links, node).values()))


def _longest_link(network: Network) -> float:
    """The range that the listed links show the radios to have, to four digits. 1 if all share one place."""
    longest = max((network.distance(*link) for link in network.links or ()), default=0)
    return float(f"{longest:.4g}") or 1.0


def _check_connected(
    network: Network, neighbours: Sequence[Sequence[int]], base: int, reach: float | None
) -> None:
    reached = set(next(island for island in islands(neighbours) if base in island))
    if not (lost := [name for node, name in enumerate(network.ids) if node not in reached]):
        return
    cause = f"{some_names(lost)} cannot reach the base station {network.ids[base]}"
    needed = connecting_range(network)
    if network.links is not None:
        hint = (
            "Set `network.island: largest`, or `network.offline: exclude` if the file marks them as offline. "
            f"Without listed links, a range of {needed:g} would connect them."
        )
        raise InputError(f"{cause} over the listed links", hint=hint, key=("network",))
    short = [node.id for node in network.nodes if node.max_range and node.max_range < needed]
    also = f", if the `max_range` of {some_names(short)} allowed it" if short else ""
    hint = f"A range of {needed:g} would connect them{also}."
    raise InputError(f"{cause} at range {reach:g}", hint=hint, key=("protocol", "range"))


DIRECTIONS: tuple[Direction, ...] = ("uplink", "downlink")
Demands = Mapping[Direction, Sequence[int]]


PAPER_DEMANDS = {"random_uplink": (5, 10), "random_downlink": (10, 20)}
_PERIODS = 3
_MOST_UNSHARED_WORK = 50**2 * 1024
"""Nodes squared times slots: each node offers each slot to each link. This much takes about a second."""


class BackhaulProblem(Protocol[BackhaulSettings]):
    """The network and the demands as they really are."""

    def resolve(self, settings: BackhaulSettings) -> BackhaulSettings:
        settings, longest = with_geometry(self.network, settings), 1
        for node in settings.dofs if isinstance(settings.dofs, dict) else ():
            self.network.require(node, ("protocol", "dofs", node))
        for direction in DIRECTIONS:
            for node, series in (getattr(settings, direction) or {}).items():
                self.network.require(node, key := ("protocol", direction, node))
                if node == settings.base and any(series):
                    hint = "Give traffic in either direction as the demand of a subscriber station."
                    raise InputError(f"{node!r} is the base station, and has no demand", hint=hint, key=key)
                longest = max(longest, len(series))
        given = (settings.uplink, settings.downlink, settings.random_uplink, settings.random_downlink)
        demands = PAPER_DEMANDS if all(demand is None for demand in given) else {}
        periods = settings.periods or (longest if longest > 1 else _PERIODS)
        large = len(self.network.nodes) ** 2 * settings.slots > _MOST_UNSHARED_WORK
        share = large if settings.share_frames is None else settings.share_frames
        return settings.model_copy(update={**demands, "periods": periods, "share_frames": share})

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.network, self.settings)

    @property
    def periods(self) -> int:
        return self.settings.periods or _PERIODS

    def demands(self, period: int) -> Demands:
        """What each node wants in a period. A random demand comes from the stream that its station has."""

        def wanted(name: str, way: Direction) -> int:
            demand = self.demand(name, way)
            if demand.series:
                return demand.series[:period][-1]
            return keyed_random(self.world.seed, name, way, period).randint(*demand.between)

        base = self.settings.base
        return {
            way: [0 if name == base else wanted(name, way) for name in self.network.ids] for way in DIRECTIONS
        }

    def demand(self, station: str, direction: Direction) -> Demand:
        series = (getattr(self.settings, direction) or {}).get(station, ())
        return Demand(tuple(series), getattr(self.settings, f"random_{direction}") or (0, 0))

    @abstractmethod
    def dof_shortage(self, nodes: Sequence[int], period: int) -> DofShortage | None:
        """Whether `max-min` lacks DOFs in a period, with just these nodes. It is advice, and no check."""
