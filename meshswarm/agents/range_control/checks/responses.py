"""The move that is due from each flow, worked out from the whole network by the paper's definitions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

from meshswarm.agents.range_control.messages import RuleName
from meshswarm.solvers.range_control.instance import Instance, cost_of, rate_of

Move = tuple[int, float]
"""A node and its new squared range."""


class Responses:
    """At one choice of feasible ranges."""

    def __init__(self, instance: Instance, rule: RuleName, ranges2: Sequence[float]) -> None:
        self.score = instance.score(ranges2)
        self._instance, self._rule, self._ranges2 = instance, rule, ranges2
        self._gains: dict[Move, Fraction] = {}

    def bottleneck(self, flow: int) -> int:
        return max(self._instance.paths[flow][1:], key=lambda node: self.score.contention[node])

    def hidden_from(self, receiver: int) -> list[int]:
        hidden = self.score.hidden
        return sorted({node for link in hidden if link[1] == receiver for node in hidden[link]} - {receiver})

    def due(self, flow: int) -> Move | None:
        """The first of the flow's moves with the greatest gain, or `None` if it must pass."""
        best = max(self._moves(flow), key=self.gain, default=None)
        return best if best and self.gain(best) > 0 else None

    def _moves(self, flow: int) -> Iterator[Move]:
        instance = self._instance
        if self._rule == "ntc":
            worst = self.bottleneck(flow)
            for node in self.hidden_from(worst):
                if worst in instance.reach2[node]:
                    yield node, instance.reach2[node][worst]
        elif self._rule == "rich":
            for node in sorted(set(instance.controlled[flow]).intersection(instance.active)):
                least = instance.min_power[node]
                for range2 in sorted({max(least, far2) for far2 in instance.reach2[node].values()}):
                    yield node, range2

    def gain(self, move: Move) -> Fraction:
        """The rise of the potential: the total rate for `rich`, and otherwise c_Lin with its sign reversed."""
        if move not in self._gains:
            change = self._burden(*move)
            change.subtract(self._burden(move[0], self._ranges2[move[0]]))
            changed, gain = {node for node, step in change.items() if step}, Fraction(0)
            for path in self._instance.paths:
                if not changed.isdisjoint(path):
                    old = [self.score.contention[node] for node in path[1:]]
                    new = [self.score.contention[node] + change[node] for node in path[1:]]
                    gain += (
                        rate_of(new) - rate_of(old) if self._rule == "rich" else cost_of(old) - cost_of(new)
                    )
            self._gains[move] = gain
        return self._gains[move]

    def _burden(self, node: int, range2: float) -> Counter[int]:
        """What a node at this range adds to each receiver's contention."""
        covered, burden = self._instance.covered(node, range2), Counter[int]()
        if node in self._instance.active:
            for (sender, receiver), degree in self._instance.degrees.items():
                if sender in covered and receiver not in covered:
                    burden[receiver] += degree
        return burden
