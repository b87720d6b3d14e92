"""The keys under `protocol:` for backhaul, and the limits on a network."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from meshswarm.schema import BuiltInSchema, Id
from meshswarm.solvers.backhaul.model import Scheduler, TreeKind

MAX_NODES = 250
MAX_LINKS = 5000
"""A survey takes four messages for each link. Far past these limits, the control traffic swamps the hosts."""
MAX_SLOTS = 4096
MAX_PERIODS = 10_000
MAX_DEMAND = 1_000_000
MAX_DOFS = 1000
PAPER_DOFS = 3


def _as_series(value: object) -> object:
    series = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(count, bool) for count in series):
        raise ValueError("a demand is a number of slots, not true or false")
    return series


Dofs = Annotated[int, Field(ge=1, le=MAX_DOFS)]
Count = Annotated[int, Field(ge=0, le=MAX_DEMAND)]
Series = Annotated[
    list[Count],
    Field(min_length=1, max_length=MAX_PERIODS),
    BeforeValidator(_as_series, json_schema_input_type=Count | list[Count]),
]


class BackhaulSettings(BuiltInSchema):
    base: Id | None = None
    """The base station: by default a gateway, else the first node if it is at (0, 0), else the most central."""
    range: float | None = Field(None, gt=0, le=1e13)
    """The transmission range; by default the least that connects all nodes. Listed links take its place."""
    interference_range: float | None = Field(None, gt=0, le=1e14)
    """By default three times `range`, or three times the longest listed link. Neighbours always interfere."""
    dofs: Dofs | dict[Id, Dofs] = PAPER_DOFS
    """The degrees of freedom of all antennas, or of those named. A node's own `dofs` replaces the common one."""
    slots: int = Field(1024, ge=1, le=MAX_SLOTS)
    """The minislots of a frame, both directions together."""
    uplink_slots: int | None = Field(None, ge=0, le=MAX_SLOTS)
    """The uplink's part of `slots`; by default its share of the load at the busiest node."""
    uplink: dict[Id, Series] | None = None
    """The slots a station wants for its own traffic: a number, or one for each period, the last repeating."""
    downlink: dict[Id, Series] | None = None
    """As `uplink`, for traffic from the base station."""
    random_uplink: tuple[Count, Count] | None = None
    """Stations not in `uplink` draw their demand between these bounds, anew in each period."""
    random_downlink: tuple[Count, Count] | None = None
    """As `random_uplink`. With no demand given at all, they are the paper's [5, 10] and [10, 20]."""
    periods: int | None = Field(None, ge=1, le=MAX_PERIODS)
    """The scheduling periods: by default 3, or the longest list of demands. The last is the one reported."""
    tree: TreeKind = "itcp"
    """The routing tree: interference-aware, breadth-first, or of least total length."""
    scheduler: Scheduler = "usp"
    """`usp` is the paper's general case, and `max-min` its exact special case; the others are baselines."""
    share_frames: bool | None = None
    """Whether the nodes of one host compute each frame once between them. By default only in a large run."""

    @field_validator("random_uplink", "random_downlink")
    @classmethod
    def _low_then_high(cls, bounds: tuple[int, int] | None) -> tuple[int, int] | None:
        if bounds and bounds[0] > bounds[1]:
            raise ValueError(f"the lower bound comes first: [{bounds[1]}, {bounds[0]}]")
        return bounds

    @model_validator(mode="after")
    def _split_fits(self) -> Self:
        if self.uplink_slots is not None and self.uplink_slots > self.slots:
            raise ValueError(f"`uplink_slots` is {self.uplink_slots}, but a frame has {self.slots} `slots`")
        return self
