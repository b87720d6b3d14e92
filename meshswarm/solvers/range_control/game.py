"""The games played centrally, as the reference for what the flow controllers reach by messages."""

from collections.abc import Sequence
from dataclasses import dataclass

from meshswarm.solvers.range_control.instance import Instance, Ranges2
from meshswarm.solvers.range_control.moves import Move, Rule


@dataclass(frozen=True)
class Turn:
    """A turn on which a flow moved."""

    number: int
    """Counted from 1, passes included."""
    flow: int
    move: Move


@dataclass(frozen=True)
class Outcome:
    """The end of a game."""

    ranges2: Ranges2
    moves: tuple[Turn, ...]
    turns: int
    """All turns taken, with the closing round of passes."""


def play(instance: Instance, rule: Rule) -> Outcome:
    """From r_min, let the flows move by `rule` in order, until all have passed one after another."""
    ranges2 = list(instance.min_power)
    moves: list[Turn] = []
    turns = passes = 0
    while passes < len(instance.paths):
        flow = turns % len(instance.paths)
        turns += 1
        if move := rule(instance.knowledge(flow, ranges2)):
            ranges2[move.node] = move.range2
            moves.append(Turn(turns, flow, move))
            passes = 0
        else:
            passes += 1
    return Outcome(tuple(ranges2), tuple(moves), turns)


def improving_moves(instance: Instance, rule: Rule, ranges2: Sequence[float]) -> dict[int, Move]:
    """By flow, the move that it would still make. At an equilibrium of `rule` there is none."""
    moves = ((flow, rule(instance.knowledge(flow, ranges2))) for flow in range(len(instance.paths)))
    return {flow: move for flow, move in moves if move}
