"""What controllers and stations know, emit and say. A name that ends in `2` is a squared length."""

from typing import ClassVar, Literal

from meshswarm.core.messages import Ack, Data, Message, Request

Age = tuple[int, int]
"""The epoch and serial of a token. A later token has a greater age."""
NEVER: Age = (-1, -1)
RuleName = Literal["ntc", "rich", "none"]
"""How a controller moves: as the paper has it, by its best response, or not at all."""
HELLO_ROUNDS = 3
"""The ticks before frame 0, in which stations learn their neighbours, their rivals, and those of their senders."""
HORIZON = 32
"""The frames within which a grant ends."""


class Hop(Data, frozen=True, array_like=True):
    """A line of a station's forwarding table. A source has no `before`, and a destination no `after`."""

    flow: str
    before: str | None
    after: str | None


class Game(Data, frozen=True):
    """One play from r_min, named by the token that opened it. The flows in `out` take no part."""

    age: Age = NEVER
    out: tuple[str, ...] = ()


class Packet(Data, frozen=True, array_like=True):
    """`born` is the data slot in which it reached its source."""

    flow: str
    born: int


class Burst(Data, frozen=True, array_like=True):
    slot: int
    receiver: str
    packet: Packet


class Subframe(Data, frozen=True, omit_defaults=True):
    """A station's data subframe. `acks` has the slots of the frame before in which it received a packet.

    The rest is its account of its queues: what it holds, and what changed since its last subframe.
    """

    frame: int
    bursts: tuple[Burst, ...] = ()
    acks: tuple[int, ...] = ()
    held: int = 0
    arrived: int = 0
    dropped: int = 0
    released: tuple[int, ...] = ()


class Carrier(Data, frozen=True, omit_defaults=True):
    """`next` is the tick of the station's next act, and `spoke` a control slot in which it has just sent.

    `range2` is the range at which it carries traffic, and `edition` that of its advert.
    """

    next: int
    range2: float
    edition: int
    spoke: int | None = None
    data: Subframe | None = None


class Beacon(Data, frozen=True, omit_defaults=True):
    """A station's emission. `range2` is its range in the game, and `carrier` is there once it carries traffic."""

    range2: float
    game: Game
    hops: tuple[Hop, ...]
    carrier: Carrier | None = None


class Verdict(Message, frozen=True):
    """Whether it holds, or was done."""

    ok: bool


class RollCall(Request[Verdict], frozen=True):
    """A game is about to open: do all stations on the receiver's path answer?"""

    age: Age


class Begin(Request[Verdict], frozen=True):
    """The game opens: bring your stations to r_min, work out S^fn and tell the other controllers."""

    game: Game


class Scope(Request[Ack], frozen=True):
    """S^fn: the stations whose ranges the sender may set. Overlapping scopes make F^n."""

    age: Age
    stations: tuple[str, ...]


class Inlet(Data, frozen=True, array_like=True):
    """A link, and the number of flows on it."""

    sender: str
    receiver: str
    degree: int


class Route(Message, frozen=True):
    """The sender's path, and every link into a station of it: its part of P^n and D^n."""

    game: Game
    path: tuple[str, ...]
    inlets: tuple[Inlet, ...]


class AskRoute(Request[Route], frozen=True):
    """The receiver is in the sender's F^n."""

    game: Game


class Surroundings(Message, frozen=True):
    """S^j and the links into station j. `ok` is false if the station could not join."""

    ok: bool
    stations: tuple[str, ...] = ()
    inlets: tuple[Inlet, ...] = ()


class Join(Request[Surroundings], frozen=True):
    """The station is to go to r_min for this game, and to obey no earlier game."""

    game: Game


class Zone(Message, frozen=True):
    """The ends of the links that interfere with the sender's own, at r_max."""

    stations: tuple[str, ...]


class AskZone(Request[Zone], frozen=True):
    """From a station to one that sends it data."""

    game: Game


class Transmitter(Message, frozen=True):
    """A station's place in file order, whom it can cover, its partners, and whether it receives on a flow."""

    rank: int
    reach2: dict[str, float]
    partners: tuple[str, ...]
    active: bool


class AskTransmitter(Request[Transmitter], frozen=True):
    """From a controller to a station of its S^fn."""

    game: Game


class Heard(Message, frozen=True):
    """S_a: the active stations that the sender hears now. `None` if it is no longer in the game."""

    stations: tuple[str, ...] | None


class Listen(Request[Heard], frozen=True):
    """From the token's holder to both ends of each link in D^n, to find the hidden nodes H^n."""

    game: Game


class SetRange(Request[Verdict], frozen=True):
    """The move of this turn. A station refuses it once it has seen a later game or a later move."""

    game: Game
    turn: int
    range2: float


class Sense(Request[Ack], frozen=True):
    """The sender's range has changed. The answer shows that the receiver has sensed that."""


class Standing(Message, frozen=True):
    """The game that the sender is in. A station that has restarted or moved is in none."""

    routine: ClassVar[bool] = True
    age: Age


class Probe(Request[Standing], frozen=True):
    """A controller's watch on its stations and on the next controller."""

    routine: ClassVar[bool] = True


class ControllerBrief(Data, frozen=True):
    """`load` is the rate that the flow is to offer, as a multiple of its bound."""

    path: tuple[str, ...]
    ring: tuple[str, ...]
    rule: RuleName
    load: float = 0.0


class Play(Data, frozen=True):
    """What travels with the token: the turns taken in this game, and how many in a row were passes."""

    game: Game | None = None
    turns: int = 0
    passes: int = 0


class Framing(Data, frozen=True):
    """What all stations that carry traffic are set to. The seed is that of the election."""

    seed: int = 0
    frames: int = 0
    control_slots: int = 0
    data_slots: int = 0
    buffer: int = 0


class StationBrief(Data, frozen=True):
    """`distances2` has the transmitting stations that this one covers at r_max, or that cover it."""

    rank: int
    max_range2: float
    distances2: dict[str, float]
    hops: tuple[Hop, ...]
    starts_at_max: bool = False
    framing: Framing = Framing()


class Finish(Request[Verdict], frozen=True):
    """All flows have passed: tell your stations."""

    game: Game


class Carry(Request[Verdict], frozen=True):
    """The game is over: carry traffic at the present range. The flow's source is to offer `rate` packets a slot."""

    game: Game
    rate: float


class Advert(Message, frozen=True):
    """The sender's rank and range, and the ranks of the stations within one hop of it and within two."""

    edition: int
    rank: int
    range2: float
    neighbours: tuple[int, ...] = ()
    rivals: tuple[int, ...] = ()


class Hello(Request[Advert], frozen=True):
    """To a station within r_max whose advert the sender lacks, or has in an older edition."""


class Demand(Data, frozen=True):
    """A request: a link's sender asks for `count` data slots, none of them in `busy`."""

    receiver: str
    count: int
    busy: tuple[int, ...]


class Grant(Data, frozen=True):
    """The data slots that a link's receiver offers. Repeated by its sender, it is the confirmation."""

    sender: str
    receiver: str
    slots: tuple[int, ...]


class Schedule(Message, frozen=True, omit_defaults=True):
    """The scheduling packet of a control slot's winner, for all within its range."""

    slot: int
    requests: tuple[Demand, ...] = ()
    grants: tuple[Grant, ...] = ()
    confirmations: tuple[Grant, ...] = ()
