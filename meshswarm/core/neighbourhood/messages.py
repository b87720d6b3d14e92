"""What neighbours tell each other."""

from typing import Any, ClassVar

from meshswarm.core.messages import Ack, Data, Message, Request

UNDECIDED = 0
"""The next round of an agent that has yet to learn how far its neighbours have come."""
NEVER = 1 << 62
"""The next round of an agent that takes no turns."""


class Introduction(Data, frozen=True):
    """The radios that the sender has chosen as neighbours, and whatever its protocol tells them once."""

    version: int
    chosen: tuple[str, ...]
    card: Any = None


class Status(Data, frozen=True, array_like=True):
    """The round of the sender's next turn, and the last round that it knows must be played.

    `version` is that of its introduction, and `lossy` says that somebody has found a message to be lost.
    """

    serial: int
    version: int
    next_round: int
    last_round: int
    lossy: bool


class Greeting(Message, frozen=True):
    """The sender introduces itself to the radios that it hears."""

    status: Status
    introduction: Introduction


class Offer(Request[Ack], frozen=True):
    """The sender's cell holds still for the receiver's turn of this round, and this is how it stands."""

    round: int
    summary: Any


class Settled(Request[Ack], frozen=True):
    """The sender has had its turn, or has learnt of a further round. It also acknowledges the offers."""

    status: Status


class Standing(Message, frozen=True):
    """All that the receiver may have missed."""

    routine: ClassVar[bool] = True

    greeting: Greeting
    offer: Offer | None


class Convene(Request[Standing], frozen=True):
    """The sender has waited long for the receiver, so a message may have been lost."""

    routine: ClassVar[bool] = True

    greeting: Greeting
