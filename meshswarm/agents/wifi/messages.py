"""What an access point knows, emits and tells its neighbours. The messages are those of `core.neighbourhood`."""

from typing import Literal

from meshswarm.core.messages import Data

Setting = tuple[int, float]
"""A channel's number, and a power in mW."""


class Beacon(Data, frozen=True):
    channel: int
    power_mw: float


class Heard(Data, frozen=True, array_like=True):
    """The gains from one sender to this access point and to its client. Only a foreign one has its setting here."""

    to_ap: float
    to_client: float
    foreign: Setting | None = None


class WifiBrief(Data, frozen=True):
    """`scan` lists access points loudest first, and then foreign networks.

    `guessed` says that its gains to the client are guesses. `margin_db` is how far above the least usable
    level the client must stay.
    """

    scan: dict[str, Heard]
    own_gain: float
    guessed: bool
    margin_db: float
    noise_mw: float
    standard: Literal["g", "n"]
    channels: tuple[int, ...]
    powers: tuple[float, ...]
    present: Setting | None
    fixed: bool
    foreign_load: float
    change_cost: float
    max_neighbours: int
    rounds: int
    temperature: float
    final_temperature: float


class Card(Data, frozen=True):
    """Told once to each neighbour: the gain from each radio that the sender hears, and what it may choose."""

    hears: dict[str, float]
    own_gain: float
    channels: tuple[int, ...]
    powers: tuple[float, ...]


class Harm(Data, frozen=True):
    """What the borrower would take from the lender's log throughput, as (channel, power in mW, loss).

    Settings that are left out do no harm.
    """

    losses: tuple[tuple[int, float, float], ...]
