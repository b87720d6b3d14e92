"""The keys under `protocol:` for this family, and the limits on a network."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from meshswarm.network.flows import FlowSpec, RandomFlows
from meshswarm.schema import BuiltInSchema

MAX_NODES = 3000
MAX_FLOWS = 200
MAX_STATIONS_ON_FLOWS = 500

Flows = Annotated[
    Annotated[list[FlowSpec], Field(min_length=1, max_length=MAX_FLOWS), Tag("list")]
    | Annotated[RandomFlows, Tag("drawn")],
    Discriminator(lambda flows: "drawn" if isinstance(flows, dict | RandomFlows) else "list"),
]


class RangeSettings(BuiltInSchema):
    flows: Flows | None = None
    """A list of `{path}` or `{from, to}`, or `{random: N}`. By default one for two nodes, at most 20."""
    max_range: float | None = Field(None, gt=0, le=1e13)
    """r_max of nodes with none of their own: by default the longest listed link, or what connects all."""


class RbdsSettings(RangeSettings):
    ranges: Literal["ntc", "min", "max"] = "ntc"
    """The ranges in use: those on which `ntc` ends, MinPower or MaxPower."""
    load: float = Field(0.9, ge=1e-6, le=100)
    """Each flow's Poisson rate, as a multiple of its bound of eq. (10) at the ranges in use."""
    frames: int = Field(150, ge=1, le=10_000)
    """How many frames the run lasts."""
    control_slots: int = Field(16, ge=1, le=64)
    """The control slots of a frame. Each has an election."""
    data_slots: int = Field(16, ge=1, le=256)
    """The data slots of a frame. Each carries one packet on a link."""
    buffer: int = Field(10_000, ge=1, le=100_000)
    """The most packets in one link's queue. Any more are dropped, and counted."""
