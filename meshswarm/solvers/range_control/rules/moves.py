"""The move that a flow controller makes on its turn, from local knowledge alone.

Every flow that a node of S^fn can affect is in F^n. So a move changes the potential of the whole network
(c_Lin or lambda_T) by exactly the gain that the mover works out here, and both games end.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from meshswarm.solvers.range_control.rules.contention import (
    Levels,
    Link,
    bottleneck,
    contention_levels,
    linear_cost,
    total_rate,
)
from meshswarm.solvers.range_control.rules.radio import Path, Radio


@dataclass(frozen=True)
class Knowledge:
    """What a flow controller holds on its turn. Only the hidden nodes in `links` change between turns."""

    path: Path
    """Its own path."""
    paths: Sequence[Path]
    """P^n: one path for each flow of F^n, its own included."""
    links: Sequence[Link]
    """D^n and H^n: the links into the nodes of those paths. A link that several flows report counts once."""
    radios: Mapping[int, Radio]
    """By node, the radios of the active nodes of S^fn. The range of a pure source affects no rate."""


@dataclass(frozen=True)
class Move:
    """Set one node's range."""

    node: int
    range2: float
    gain: Fraction
    """The fall in cost, or the rise in rate, that the mover expects; always positive."""


Rule = Callable[[Knowledge], Move | None]


def ntc_move(knowledge: Knowledge) -> Move | None:
    """WiMAX-Mesh-NTC (Fig. 1): stretch a node hidden from the flow's bottleneck until it covers it.

    The node that lowers the cost of eq. (16) most is chosen; of several, the lowest. The flow passes, with
    `None`, unless the cost falls strictly. Despite the paper's Corollary 3, the game can end above the least
    c_Lin, and at a lower rate than it began with.
    """
    links = _distinct(knowledge.links)
    worst = bottleneck(knowledge.path, contention_levels(links))
    hidden = sorted({node for link in links if link.receiver == worst for node in link.hidden} - {worst})
    radios = (knowledge.radios[node] for node in hidden)
    trials = ((radio, radio.reach2[worst]) for radio in radios if worst in radio.reach2)
    return _best_move(trials, links, knowledge.paths, lambda paths, levels: -linear_cost(paths, levels))


def rich_move(knowledge: Knowledge) -> Move | None:
    """The best response of the exact game: set any one node of S^fn to any range, up or down.

    The move that raises the total rate of F^n (eq. (7)) most is chosen; of several, the lowest node and
    then the shortest range. The flow passes, with `None`, unless the rate rises strictly. The game can still
    end below the optimum, where a gain needs two nodes to change together.
    """
    radios = (knowledge.radios[node] for node in sorted(knowledge.radios))
    trials = ((radio, range2) for radio in radios for range2 in radio.levels2())
    return _best_move(trials, _distinct(knowledge.links), knowledge.paths, total_rate)


RULES: dict[str, Rule] = {"ntc": ntc_move, "rich": rich_move, "none": lambda knowledge: None}


def level_changes(radio: Radio, range2: float, links: Iterable[Link]) -> dict[int, int]:
    """By how much the contention of each receiver would change if `radio` took this range."""
    changes: dict[int, int] = {}
    for link in links:
        if link.sender not in radio.reach2:
            continue
        hides = radio.covers(link.sender, range2) and not radio.covers(link.receiver, range2)
        if step := hides - (radio.node in link.hidden):
            changes[link.receiver] = changes.get(link.receiver, 0) + step * link.degree
    return changes


def _distinct(links: Iterable[Link]) -> list[Link]:
    return list({(link.sender, link.receiver): link for link in links}.values())


def _best_move(
    trials: Iterable[tuple[Radio, float]],
    links: Sequence[Link],
    paths: Sequence[Path],
    utility: Callable[[Sequence[Path], Levels], Fraction],
) -> Move | None:
    """The first of the trials with the greatest gain, if any gains."""
    levels = contention_levels(links)
    best: Move | None = None
    previous: dict[int, int] = {}
    for radio, range2 in trials:
        changes = level_changes(radio, range2, links)
        if not changes or changes == previous:
            continue
        previous = changes
        touched = [path for path in paths if not changes.keys().isdisjoint(path[1:])]
        after = levels | {node: levels[node] + change for node, change in changes.items()}
        gain = utility(touched, after) - utility(touched, levels)
        if gain > (best.gain if best else 0):
            best = Move(radio.node, range2, gain)
    return best
