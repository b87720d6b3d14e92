"""What access points and the pricing unit know, emit and say."""

from typing import ClassVar, Literal

from meshswarm.core.messages import Ack, Data, Message, Request


class Strategy(Data, frozen=True):
    channel: int
    power_mw: float


class CellBrief(Data, frozen=True):
    """`gains` is how loud each other access point is at this cell's client, and `own_gain` how loud this one is."""

    channels: int
    powers: tuple[float, ...]
    noise_mw: float
    own_gain: float
    gains: dict[str, float]
    start_channel: int | None
    start_power: float | None


class NetmaBrief(CellBrief, frozen=True):
    """`ring` lists those that share the token, and is empty with `access: backoff`."""

    ring: tuple[str, ...]
    steps: int
    stop: Literal["steps", "quiet", "plateau"]
    patience: int
    epsilon: float
    temperature: float
    cooling: float


class Reading(Message, frozen=True):
    """A cell's rate before the trial and during it, in Mbit/s: the paper's D_pre and D_cur."""

    before: float
    during: float
    step: int = 0


class Trial(Request[Reading], frozen=True):
    """The sender has a new strategy on the air."""

    step: int


class Progress(Data, frozen=True):
    """`calm` counts the steps in a row that met the stopping rule."""

    last_step: int
    calm: int = 0


class Outcome(Message, frozen=True):
    """The end of a negotiation. `progress` is the paper's delta; a token carries its own copy."""

    step: int
    kept: bool
    total: float
    progress: Progress | None = None


class Margin(Data, frozen=True, omit_defaults=True):
    """Enough to work out a cell's rate under every strategy of the receiver.

    `noise_mw` is noise plus interference without the receiver, and `gain` is from the receiver to this cell.
    """

    channel: int
    signal_mw: float
    noise_mw: float
    gain: float
    neighbours: tuple[str, ...] = ()


class PlusBrief(CellBrief, frozen=True):
    """`gains` lists only the access points that this one senses."""

    rounds: int
    temperature: float
    final_temperature: float
    cutoff: float


class Recall(Request[Ack], frozen=True):
    """Return to your strategy in the best profile that the sender has seen."""

    profile: dict[str, Strategy]


PRICING_UNIT = "pricing-unit"


class PricingBrief(Data, frozen=True):
    max_power: float


class Prices(Message, frozen=True):
    """Mbit/s for each milliwatt, by access point. In the second phase channels are frozen too."""

    per_milliwatt: dict[str, float]


class SetPrices(Request[Prices], frozen=True):
    """Phase 1 opens a game among these players; phase 2 says that it has reached an equilibrium."""

    phase: int
    players: tuple[str, ...]


class Rate(Message, frozen=True):
    """The rate of the sender's cell, in Mbit/s."""

    mbps: float


class Measure(Request[Rate], frozen=True):
    """Report the rate of your cell."""


class Hush(Request[Ack], frozen=True):
    """Sets the receiver's power price to infinity, so that it falls silent, or back to zero."""

    silent: bool


class Silence(Message, frozen=True):
    """Whether the receiver should still be silent."""

    routine: ClassVar[bool] = True

    needed: bool


class StillSilent(Request[Silence], frozen=True):
    """The sender has been hushed for a while, and asks whether the pricing unit is still measuring."""

    routine: ClassVar[bool] = True


Ending = Literal["equilibrium", "cycle", "limit"]


class GameBrief(CellBrief, frozen=True):
    ring: tuple[str, ...]
    steps: int
    by_rate: bool
    priced: bool


class Game(Data, frozen=True):
    """`seen` has a digest of the profile at the start of each round. `prices` is set in the second phase."""

    first_step: int = 1
    seen: tuple[str, ...] = ()
    prices: dict[str, float] | None = None
    ending: Ending | None = None
