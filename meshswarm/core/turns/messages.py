"""The token, and the messages that pass it, fence it and make it anew."""

from typing import Any, ClassVar

from msgspec import field

from meshswarm.core.messages import Ack, Data, Message, Request


class Token(Data, frozen=True, omit_defaults=True):
    """The right to move. Each election starts a higher `epoch`, and each hand-over raises `serial`."""

    epoch: int
    serial: int
    step: int
    state: Any
    absent: tuple[str, ...] = ()
    stirs: dict[str, int] = field(default_factory=dict)
    disturbed: bool = False
    over: bool = False

    @property
    def age(self) -> tuple[int, int]:
        return self.epoch, self.serial


class PassToken(Request[Ack], frozen=True):
    """It is the receiver's turn."""

    token: Token


class Beat(Message, frozen=True):
    """The token still exists."""

    routine: ClassVar[bool] = True

    token: Token


class Fence(Message, frozen=True):
    """The receiver's token is stale: the sender has promised this later epoch."""

    epoch: int


class Lease(Message, frozen=True):
    """If granted, the sender will help to elect nobody else for a while."""

    granted: bool


class Claim(Request[Lease], frozen=True):
    """The holder is about to commit a move."""

    token: Token


class Vote(Message, frozen=True):
    """With the highest epoch that the voter has promised, and the newest token that it knows.

    `holding` says that the voter has that token, or is handing it over.
    """

    granted: bool
    epoch: int
    token: Token
    holding: bool = False


class Elect(Request[Vote], frozen=True):
    """The sender thinks the token is lost, and offers to make one of this epoch.

    It first only asks how the members would vote, which is not `binding`.
    """

    epoch: int
    binding: bool = True


class Stir(Message, frozen=True):
    """The sender is back, or has sensed a change: count it in, and do not stop yet."""

    count: int


TOKEN_HOLDER = "token-holder"
