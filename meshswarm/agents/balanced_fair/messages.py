"""What class controllers and the allocator know and say."""

from meshswarm.agents.balanced_fair.settings import Sharing, SizeLaw
from meshswarm.core.epochs.messages import Amount, Count, Epoch
from meshswarm.core.messages import Ack, Data, Message, Request

ALLOCATOR = "allocator"
State = tuple[int, ...]


class Traffic(Data, frozen=True):
    load: float
    """Mbit/s."""
    mean_size: float
    """Mbit."""
    sizes: SizeLaw
    replications: int


class Grant(Data, frozen=True, array_like=True):
    """In one replication, each class has this rate for so many emulated seconds."""

    replication: Count
    seconds: Amount
    rates: tuple[Amount, ...]


class Outlook(Data, frozen=True, array_like=True):
    """In one replication: a class's transfers, when its next starts, and at what progress its next ends."""

    replication: Count
    transfers: Count
    next_start: Amount | None
    next_end: Amount | None


class Outlooks(Message, frozen=True):
    """The replications in which the sender started or finished a transfer; none if it has lost its state."""

    changed: list[Outlook] | None


class Grants(Request[Outlooks], frozen=True):
    """Rates up to the next event of each replication. Step 0 has none, and begins an epoch."""

    epoch: Epoch
    step: int
    grants: list[Grant]


class Backlog(Data, frozen=True, array_like=True):
    """What the allocator has seen of one class in one replication."""

    clock: Amount
    progress: Amount
    started: Count
    transfers: Count
    marks: list[Amount]
    """The class's progress at the start of each transfer since it last had none."""


class Resume(Request[Ack], frozen=True):
    """To a controller that has lost its state: where it stood after this step, in every replication."""

    epoch: Epoch
    step: int
    backlogs: list[Backlog]


class ClassBrief(Data, frozen=True):
    number: int
    traffic: Traffic


class AllocatorBrief(Data, frozen=True):
    """The allocator knows the rate region, but no load or law of sizes."""

    flows: tuple[str, ...]
    modes: list[list[float]]
    routes: list[tuple[int, ...]]
    sharing: Sharing
    replications: int
    transfers_each: int
