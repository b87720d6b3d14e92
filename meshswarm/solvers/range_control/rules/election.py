"""The IEEE 802.16 mesh election: who sends a scheduling packet in each control slot.

The paper asks only that no two elected nodes be within two hops. The choices made here:

- Every node on a flow competes in every control slot. The standard's hold-off after a win is left out.
- Unequal ranges make hearing one-way. Two nodes count as one hop apart if either hears the other, so rivalry
  is mutual, and no node ever hears two scheduling packets at once or misses one by sending its own.
- A node wins if its ticket beats those of all its rivals, even of a rival that itself loses. So it needs no
  message to know that it has won, and wins one slot in (rivals + 1) on average.
"""

from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import count

_WORD = 0xFFFF_FFFF


def smear(value: int) -> int:
    """Mix a 32-bit word by shifts and adds. Each step can be undone, so distinct words stay distinct."""
    value &= _WORD
    for left, right in ((12, 22), (4, 9), (10, 2), (7, 12)):
        value = (value + (value << left)) & _WORD
        value ^= value >> right
    return value


@lru_cache(maxsize=1 << 14)  # each of a node's rivals works out its ticket too
def ticket(node: int, control_slot: int, seed: int) -> int:
    """A node's draw in a control slot, counted from the start of the run. Two nodes never draw the same.

    The standard mixes the node's id with the time. Here the time is first mixed with the seed.
    """
    return smear(node ^ smear(control_slot ^ smear(seed)))


def is_elected(node: int, rivals: Iterable[int], control_slot: int, seed: int) -> bool:
    """Whether `node` sends in this control slot."""
    own = ticket(node, control_slot, seed)
    return all(own > ticket(rival, control_slot, seed) for rival in rivals if rival != node)


def next_election(node: int, rivals: Collection[int], after: int, seed: int) -> int:
    """The first control slot later than `after` that `node` wins."""
    return next(slot for slot in count(after + 1) if is_elected(node, rivals, slot, seed))
