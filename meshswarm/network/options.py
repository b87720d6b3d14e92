"""How a file is read, and which part of a network is used."""

from typing import Literal, Self

from pydantic import Field, model_validator

from meshswarm.network.topology import Coordinate
from meshswarm.schema import BuiltInSchema, Id

Unit = Literal["degrees", "m", "km", "cm", "mm", "ft", "mi"]
METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "mi": 1609.344}


class Reading(BuiltInSchema):
    """What a file cannot say for itself."""

    links_file: str | None = Field(default=None, min_length=1)
    """A second file with the links: GeoJSON lines, or a table with source and target columns."""
    id_column: Id | None = None
    """The column or property that holds the id: its name, or in a table its number from 1."""
    x_column: Id | None = None
    """The column or property that holds x, or the longitude."""
    y_column: Id | None = None
    """The column or property that holds y, or the latitude."""
    unit: Unit | None = None
    """The unit of the coordinates. They are converted to metres."""
    order: Literal["lat-lon", "lon-lat"] | None = None
    """The order of degrees that share a cell, or stand in columns that do not say which is which."""
    missing: float | None = None
    """A coordinate that stands for an unknown position, such as -1."""
    sheet: Id | None = None
    """The sheet of a workbook; by default the first that has coordinates."""
    encoding: str | None = None
    """The code page of a file that is neither Unicode nor Windows-1252, such as cp1250."""

    @model_validator(mode="after")
    def _both_axes(self) -> Self:
        if (self.x_column is None) != (self.y_column is None):
            raise ValueError("`x_column` and `y_column` go together")
        return self


class Part(BuiltInSchema):
    """The part of a network to keep: `offline` and `longest_link` apply first, then `radius`, `island` and `count`."""

    offline: Literal["include", "exclude"] | None = None
    """Whether nodes that the file marks as offline or not yet built take part. By default they do."""
    longest_link: float | None = Field(default=None, gt=0)
    """Leave out the listed links that are longer than this many metres."""
    near: tuple[Coordinate, Coordinate] | Id | None = None
    """The centre: a node's id, [latitude, longitude] or [x, y]. By default the densest place."""
    count: int | None = Field(default=None, ge=1)
    """Keep this many nodes, those nearest to the centre."""
    radius: float | None = Field(default=None, gt=0)
    """Keep the nodes within this many metres of the centre."""
    island: Literal["largest"] | None = None
    """Keep the largest group that listed radio links join. With `count`, the part stays connected."""
