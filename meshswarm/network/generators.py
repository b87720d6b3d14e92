"""Synthetic layouts. They draw only from `random()`, so a seed gives the same nodes on every platform."""

import math
import random
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from meshswarm.errors import InputError
from meshswarm.network.limits import MAX_NODES
from meshswarm.network.reach import Point, is_connected
from meshswarm.schema import BuiltInSchema

MAX_ATTEMPTS = 5_000
MAX_DRAWS = 500_000
"""Points drawn in search of a connected network, beyond the first attempt."""

Count = Annotated[int, Field(ge=1, le=MAX_NODES)]
Length = Annotated[float, Field(ge=1e-6, le=1e6)]

_CONNECTED = ("network", "generate", "connected")


class Uniform(BuiltInSchema):
    """Nodes placed independently and evenly over a rectangle."""

    kind: Literal["uniform"] = "uniform"
    nodes: Count = 20
    width: Length = 10
    height: Length | None = None
    """The same as `width` by default."""
    corner: bool = False
    """Put the first node at (0, 0), as a base station."""
    connected: Length | None = None
    """Redraw the whole network until it is connected at this range."""
    grow: bool = False
    """Redraw each node until it is within `connected` of an earlier one. The layout is then not uniform."""

    @model_validator(mode="after")
    def _grow_needs_range(self) -> Self:
        if self.grow and self.connected is None:
            raise ValueError("`grow` needs `connected`, the range at which nodes join")
        return self

    def points(self, rng: random.Random) -> list[Point]:
        if self.connected is None:
            return self._scatter(self.nodes, rng)
        return self._grown(self.connected, rng) if self.grow else self._redrawn(self.connected, rng)

    def _draw(self, rng: random.Random) -> Point:
        return rng.random() * self.width, rng.random() * (self.height or self.width)

    def _scatter(self, count: int, rng: random.Random) -> list[Point]:
        return [(0.0, 0.0) if self.corner and node == 0 else self._draw(rng) for node in range(count)]

    def _redrawn(self, reach: float, rng: random.Random) -> list[Point]:
        attempts = min(MAX_ATTEMPTS, 1 + MAX_DRAWS // self.nodes)
        for _ in range(attempts):
            points = self._scatter(self.nodes, rng)
            if is_connected(points, reach):
                return points
        raise InputError(
            f"none of {attempts:,} draws of {self.nodes} nodes was connected at range {reach:g}",
            hint="Add nodes, raise the range, shrink the area, or set `grow: true`.",
            key=_CONNECTED,
        )

    def _grown(self, reach: float, rng: random.Random) -> list[Point]:
        points = self._scatter(1, rng)
        cells = {(int(points[0][0] / reach), int(points[0][1] / reach)): [points[0]]}
        for _ in range(self.nodes + MAX_DRAWS):
            if len(points) == self.nodes:
                return points
            x, y = self._draw(rng)
            column, row = int(x / reach), int(y / reach)
            around = (cells.get((column + i, row + j), ()) for i in (-1, 0, 1) for j in (-1, 0, 1))
            if any(
                (x - a) * (x - a) + (y - b) * (y - b) <= reach * reach for cell in around for a, b in cell
            ):
                points.append((x, y))
                cells.setdefault((column, row), []).append((x, y))
        raise InputError(
            f"only {len(points)} of {self.nodes} nodes joined at range {reach:g} in {MAX_DRAWS:,} redraws",
            hint="Raise the range or shrink the area.",
            key=_CONNECTED,
        )


class Grid(BuiltInSchema):
    """A square lattice from (0, 0), filled row by row."""

    kind: Literal["grid"] = "grid"
    rows: Count | None = None
    columns: Count | None = None
    nodes: Count | None = None
    """In place of `rows` or `columns` or both: the last row may then be short."""
    spacing: Length = 1

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if (self.nodes is None) == (self.rows is None or self.columns is None):
            raise ValueError("a grid needs either `rows` and `columns`, or `nodes`")
        if (self.rows or 1) * (self.columns or 1) > MAX_NODES:
            raise ValueError(f"the grid has more than the limit of {MAX_NODES:,} nodes")
        return self

    def points(self, rng: random.Random) -> list[Point]:
        count = self.nodes or (self.rows or 1) * (self.columns or 1)
        columns = self.columns or math.ceil(count / self.rows if self.rows else math.sqrt(count))
        return [(node % columns * self.spacing, node // columns * self.spacing) for node in range(count)]


class Line(BuiltInSchema):
    """A chain along the x axis from (0, 0)."""

    kind: Literal["line"] = "line"
    nodes: Count = 5
    spacing: Length = 1

    def points(self, rng: random.Random) -> list[Point]:
        return [(node * self.spacing, 0.0) for node in range(self.nodes)]


class Clusters(BuiltInSchema):
    """Nodes dealt in turn to discs whose centres are uniform over a rectangle."""

    kind: Literal["clusters"] = "clusters"
    nodes: Count = 20
    clusters: Count = 4
    width: Length = 10
    height: Length | None = None
    """The same as `width` by default."""
    spread: Length | None = None
    """The radius of a cluster; a tenth of the shorter side by default."""

    def points(self, rng: random.Random) -> list[Point]:
        width, height = self.width, self.height or self.width
        spread = self.spread or min(width, height) / 10
        centres = [(rng.random() * width, rng.random() * height) for _ in range(self.clusters)]
        points: list[Point] = []
        while len(points) < self.nodes:
            a, b = centres[len(points) % self.clusters]
            # Drawing from the part of the disc's square that lies in the rectangle is seldom in vain.
            x = rng.uniform(max(a - spread, 0), min(a + spread, width))
            y = rng.uniform(max(b - spread, 0), min(b + spread, height))
            if (x - a) * (x - a) + (y - b) * (y - b) <= spread * spread:
                points.append((x, y))
        return points


def _kind(value: object) -> str:
    return str(value.get("kind", "uniform") if isinstance(value, dict) else getattr(value, "kind", "uniform"))


Generator = Annotated[
    Annotated[Uniform, Tag("uniform")]
    | Annotated[Grid, Tag("grid")]
    | Annotated[Line, Tag("line")]
    | Annotated[Clusters, Tag("clusters")],
    Discriminator(_kind),
]
