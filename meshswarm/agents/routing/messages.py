"""What routers know and say."""

from typing import Annotated, ClassVar

from msgspec import Meta

from meshswarm.core.messages import Data, Message

Seqno = Annotated[int, Meta(ge=0, le=2**53)]
Distance = tuple[Seqno, Annotated[float, Meta(ge=0)]]
"""A destination's sequence number, and a metric: the sum of the ETX on the way to it."""


class Hello(Message, frozen=True):
    """`seqno` counts the sender's hellos. `heard` has the share of each neighbour's hellos that reach it."""

    routine: ClassVar[bool] = True

    seqno: Seqno
    heard: dict[str, Annotated[float, Meta(ge=0, le=1)]]


class Update(Message, frozen=True):
    """The sender's sequence number and metric for some destinations. Null retracts a route."""

    routes: dict[str, Distance | None]


class SeqnoRequest(Message, frozen=True):
    """The sender needs routes to these destinations with at least these sequence numbers."""

    seqnos: dict[str, Seqno]


class RouterBrief(Data, frozen=True):
    """Settings only: a router is told nothing of the network."""

    hello_interval: float
    hellos_per_update: int
    history: int
    hysteresis: float
    feasibility: bool
