"""Whether tasks can be shared out among nodes: nulls among the two ends, or children among parents."""

from collections.abc import Iterable, Sequence

Task = tuple[int, ...]
"""The nodes that could take it."""


class Matching:
    def __init__(self, capacities: Sequence[int]) -> None:
        self._capacities = capacities
        self._held: dict[int, tuple[Task, ...]] = {}

    def add(self, tasks: Iterable[Task]) -> bool:
        """Place all of these, moving earlier ones if need be, or else none."""
        before = dict(self._held)
        if all(self._place(task, set()) for task in tasks):
            return True
        self._held = before
        return False

    def _place(self, task: Task, tried: set[int]) -> bool:
        held = self._held
        for node in task:
            if len(own := held.get(node, ())) < self._capacities[node]:
                held[node] = (*own, task)
                return True
        for node in task:
            if node not in tried:
                tried.add(node)
                for position, other in enumerate(own := held.get(node, ())):
                    if self._place(other, tried):
                        held[node] = (*own[:position], *own[position + 1 :], task)
                        return True
        return False
