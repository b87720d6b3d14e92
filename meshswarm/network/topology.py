"""A network: located nodes in file order, and the radio links between them where they are listed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from meshswarm.errors import InputError, Key, suggest
from meshswarm.schema import Id, Schema

Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]


class Node(Schema):
    """A radio at a fixed place."""

    id: Id
    x: Coordinate
    y: Coordinate
    lat: float | None = Field(default=None, ge=-90, le=90)
    """The latitude that `y` was projected from, kept for exports."""
    lon: float | None = Field(default=None, ge=-180, le=180)
    """The longitude that `x` was projected from, kept for exports."""
    max_range: float | None = Field(default=None, gt=0)
    """This node's own largest transmission range."""
    dofs: int | None = Field(default=None, ge=1)
    """This node's own number of antenna degrees of freedom."""
    file_unit: Literal["km", "cm", "mm", "ft", "mi"] | None = None
    """The unit that `x` and `y` were converted from, kept for exports."""


@dataclass(frozen=True)
class Network:
    """Ties everywhere go to the earlier node in `nodes`."""

    nodes: tuple[Node, ...]
    links: tuple[tuple[str, str], ...] | None = None
    """Undirected. Where they are listed they decide who can talk; with `None`, distance decides."""

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(node.id for node in self.nodes)

    @cached_property
    def index(self) -> dict[str, int]:
        return {node.id: position for position, node in enumerate(self.nodes)}

    @cached_property
    def points(self) -> tuple[tuple[float, float], ...]:
        return tuple((node.x, node.y) for node in self.nodes)

    @property
    def geographic(self) -> bool:
        """Whether the positions were given in degrees, so that `x` and `y` are metres."""
        return all(node.lat is not None for node in self.nodes)

    def distance(self, one: str, other: str) -> float:
        return math.dist(self.points[self.index[one]], self.points[self.index[other]])

    def require(self, node_id: str, key: Key) -> int:
        """The position of a node that the scenario names at `key`."""
        if node_id not in self.index:
            raise InputError(f"there is no node {node_id!r}", hint=suggest(node_id, self.ids), key=key)
        return self.index[node_id]

    def moved(self, node_id: str, x: float, y: float) -> "Network":
        nodes = (
            node.model_copy(update={"x": x, "y": y}) if node.id == node_id else node for node in self.nodes
        )
        return replace(self, nodes=tuple(nodes))
