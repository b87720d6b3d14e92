"""What agents say to begin an epoch and to keep it going."""

from typing import Annotated, ClassVar

from msgspec import Meta

from meshswarm.core.messages import Ack, Data, Message, Request

Amount = Annotated[float, Meta(ge=0, le=1e100)]
Count = Annotated[int, Meta(ge=0, le=2**53)]
Epoch = tuple[int, int]
"""The leader's incarnation, and how many epochs it began before in that life."""
Senses = dict[str, Amount | None]
"""What an agent measures of itself and of its peers, by id."""


class RollCall(Request[Ack], frozen=True):
    """Are you there?"""

    routine: ClassVar[bool] = True


class Announce(Request[Ack], frozen=True):
    """The sender has come back, or has `moved`: its radio is no longer what it was."""

    moved: bool


class Seat(Data, frozen=True):
    """An agent's peers, in the order of their turns."""

    earlier: tuple[str, ...]
    later: tuple[str, ...]
    rounds: int
    """One more turn follows the last round, to settle it."""


class Introduction(Message, frozen=True):
    """The sender takes part in this epoch. It tells how many steps it has counted, and what it measures."""

    epoch: Count
    steps: Count
    senses: Senses


class Meet(Request[Introduction], frozen=True):
    """The sender has begun this epoch: join it, unless you are in a later one."""

    epoch: Count


class Turn(Message, frozen=True):
    """What the sender decided in a round. Round 0 means that it has not had a turn in this epoch."""

    epoch: Count
    round: Count
    values: tuple[Amount, ...]


class Recall(Request[Turn], frozen=True):
    """Say your latest turn again."""

    routine: ClassVar[bool] = True
