"""The keys under `protocol:` for this family."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from meshswarm.network.topology import Coordinate
from meshswarm.schema import BuiltInSchema, Id

CHANNELS_2_4_GHZ = (1, 6, 11)
CHANNELS_5_GHZ = (36, 40, 44, 48)
"""Those that need no radar detection."""
POWERS_MW = (5.0, 10.0, 20.0, 40.0, 100.0)
LEAST_POWER_MW, MOST_POWER_MW = 0.01, 10_000.0

_CHANNELS = frozenset((*range(1, 15), *range(32, 145, 4), *range(149, 178, 4)))

Power = Annotated[float, Field(ge=1, le=MOST_POWER_MW)]
Level = Annotated[float, Field(ge=-120, le=0)]


class WifiSettings(BuiltInSchema):
    channels: list[int] | None = Field(None, min_length=1, max_length=64)
    """The numbers of the 20 MHz channels to choose from: by default 1, 6 and 11, and 36 to 48 at 5 GHz."""
    powers_mw: list[Power] | None = Field(None, min_length=1, max_length=32)
    """The transmit powers to choose from: by default 5, 10, 20, 40 and 100."""
    keep_power: bool | None = None
    """Whether an access point may keep a present power that is not in the list: by default, if no list is given."""
    fixed: list[Id] = Field(default_factory=list)
    """Access points whose channel may not change, besides those that the network marks so."""
    clients: dict[Id, tuple[Coordinate, Coordinate] | Level] = Field(default_factory=dict)
    """For each access point, its weakest client: its position, or the level in dBm at which it is heard."""
    client_distance: float | None = Field(None, gt=0, le=1e9)
    """How far away the other clients are taken to be; by default what is typical for the radio preset."""
    standard: Literal["g", "n"] = "g"
    """`g` is 802.11a or 802.11g. `n` is 802.11n with one stream and aggregation."""
    fade_margin_db: float = Field(6, ge=0, le=40)
    """How far above the least usable level a client must stay, and how much worse unknown levels are taken to be."""
    foreign_load: float = Field(1, gt=0, le=1)
    """The share of the time in which each foreign network has traffic."""
    change_cost: float = Field(0.02, ge=0, le=1e6)
    """What a change of channel or power must gain, in the sum of log throughputs: 0.02 is 2% for one cell."""
    rounds: int = Field(16, ge=0, le=1_000_000)
    """The negotiations of each access point while it cools. With 0 every move is a gain."""
    temperature: float = Field(0.2, ge=1e-6, le=1e3)
    """In the first round. A setting's weight is exp(utility / temperature)."""
    final_temperature: float = Field(0.03, ge=1e-6, le=1e3)
    """In the last round of cooling."""
    max_neighbours: int = Field(24, ge=1, le=96)
    """An access point picks this many of the loudest others as its neighbours."""

    @field_validator("channels", mode="before")
    @classmethod
    def _numbers_not_a_count(cls, channels: object) -> object:
        if isinstance(channels, int):
            raise ValueError("list the channels' numbers, such as [1, 6, 11]")
        return channels

    @field_validator("channels")
    @classmethod
    def _real_channels(cls, channels: list[int] | None) -> list[int] | None:
        if unknown := [channel for channel in channels or () if channel not in _CHANNELS]:
            raise ValueError(
                f"{unknown[0]} is no 20 MHz channel: those are 1 to 14, and every fourth from 32 to 144 and 149 to 177"
            )
        return channels and sorted(set(channels))

    @field_validator("powers_mw")
    @classmethod
    def _ascending(cls, powers: list[float] | None) -> list[float] | None:
        return powers and sorted(set(powers))
