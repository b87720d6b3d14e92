"""What one controller has learnt in one game, and how that becomes the input of a move."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from meshswarm.agents.range_control.messages import Game, Inlet, Route, Transmitter
from meshswarm.solvers.range_control.rules.contention import Link, contention_levels, flow_rate, hidden_nodes
from meshswarm.solvers.range_control.rules.moves import Knowledge, Rule
from meshswarm.solvers.range_control.rules.radio import Radio


@dataclass
class View:
    game: Game
    route: Route
    scope: tuple[str, ...]
    """S^fn."""
    routes: list[Route] = field(default_factory=list)
    """P^n and D^n, from the first turn on."""
    transmitters: dict[str, Transmitter] = field(default_factory=dict)
    bound: float = 0.0
    """The flow's rate by eq. (10), when it last passed."""

    @property
    def inlets(self) -> list[Inlet]:
        return list(dict.fromkeys(inlet for route in self.routes for inlet in route.inlets))

    @property
    def listeners(self) -> list[str]:
        return list(dict.fromkeys(end for inlet in self.inlets for end in (inlet.sender, inlet.receiver)))

    def move(self, rule: Rule, heard: Mapping[str, Iterable[str]]) -> tuple[str, float] | None:
        """The station to change and its squared range, given the active stations that each listener hears."""
        # Ties go by rank, and only among the stations of S^fn. Any other needs just a number of its own.
        numbers = {station: transmitter.rank for station, transmitter in self.transmitters.items()}

        def number(station: str) -> int:
            return numbers.setdefault(station, -1 - len(numbers))

        links = [
            Link(
                number(inlet.sender),
                number(inlet.receiver),
                inlet.degree,
                hidden_nodes(map(number, heard[inlet.sender]), map(number, heard[inlet.receiver])),
            )
            for inlet in self.inlets
        ]
        radios = {
            own.rank: Radio(
                own.rank,
                {number(other): distance2 for other, distance2 in own.reach2.items()},
                tuple(map(number, own.partners)),
            )
            for own in self.transmitters.values()
            if own.active
        }
        paths = [tuple(map(number, route.path)) for route in self.routes]
        path = tuple(map(number, self.route.path))
        if (move := rule(Knowledge(path, paths, links, radios))) is None:
            self.bound = float(flow_rate(path, contention_levels(links)))
            return None
        return next(station for station, rank in numbers.items() if rank == move.node), move.range2

    def is_consistent(self, heard: Mapping[str, Iterable[str]]) -> bool:
        """Whether the reports can all be true at once. They need not be while a station crashes or moves."""
        hears = {listener: set(stations) for listener, stations in heard.items()}
        movable = {station for station, own in self.transmitters.items() if own.active}
        return all(inlet.receiver in hears[inlet.sender] for inlet in self.inlets) and all(
            hears[inlet.sender] <= movable for inlet in self.route.inlets
        )
