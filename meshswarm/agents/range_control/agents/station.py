"""A station in a range game: it reports what it hears, and takes the range that the token's holder sets."""

from collections import Counter
from collections.abc import Iterable

from meshswarm.agents.range_control.messages import (
    NEVER,
    AskTransmitter,
    AskZone,
    Beacon,
    Game,
    Heard,
    Hop,
    Inlet,
    Join,
    Listen,
    Probe,
    Sense,
    SetRange,
    Standing,
    StationBrief,
    Surroundings,
    Transmitter,
    Verdict,
    Zone,
)
from meshswarm.core.agent import Agent
from meshswarm.core.messages import Ack, handler
from meshswarm.core.radio import Radio


def in_play(hops: Iterable[Hop], game: Game) -> list[Hop]:
    return [hop for hop in hops if hop.flow not in game.out]


def partners(hops: Iterable[Hop]) -> tuple[str, ...]:
    return tuple(sorted({end for hop in hops for end in (hop.before, hop.after) if end is not None}))


def is_active(hops: Iterable[Hop]) -> bool:
    return any(hop.before is not None for hop in hops)


class Station(Agent[StationBrief]):
    def setup(self) -> None:
        self.radio = Radio(self, Beacon, self._on_air)
        self.range2 = 0.0
        self.game = self.load("game", Game) or Game()
        self._last_turn = 0
        self._drop_out()

    async def run(self) -> None:
        self._emit(self._first_range2())

    def on_new_brief(self) -> None:
        self._drop_out()
        self._emit(self._first_range2())

    def _on_air(self, other: str) -> None:
        """In a game, the air is read only when a controller asks."""

    def _drop_out(self) -> None:
        """What controllers learnt of this station may no longer hold, so it waits for a later game."""
        self._joined = NEVER

    def _min_range2(self) -> float:
        ends = partners(in_play(self.brief.hops, self.game))
        return max((self.brief.distances2[end] for end in ends), default=0.0)

    def _first_range2(self) -> float:
        at_max = self.brief.starts_at_max and in_play(self.brief.hops, self.game)
        return self.brief.max_range2 if at_max else self._min_range2()

    def _emit(self, range2: float) -> None:
        self.range2 = range2
        self.radio.emit(Beacon(range2, self.game, self.brief.hops))

    def _nearby(self, game: Game) -> dict[str, Beacon]:
        heard = ((other, self.radio.heard.get(other)) for other in self.brief.distances2)
        return {other: beacon for other, beacon in heard if beacon and in_play(beacon.hops, game)}

    async def _zone(self, game: Game) -> set[str]:
        await self.radio.hear(self.brief.distances2)
        tables = {other: beacon.hops for other, beacon in self._nearby(game).items()}
        tables[self.id] = self.brief.hops
        return {end for node, hops in tables.items() for end in (node, *partners(in_play(hops, game)))}

    def obeys(self, order: SetRange) -> bool:
        """The fence: a lease may run out while an order is on its way, so the station has the last word."""
        return order.game.age == self._joined and order.turn > self._last_turn

    @handler
    async def on_join(self, sender: str, join: Join) -> Surroundings:
        game = join.game
        if game.age > self.game.age:
            self.game, self._joined, self._last_turn = game, game.age, 0
            self.save("game", game)
            self._emit(self._first_range2())
        if game.age != self._joined:
            return Surroundings(False)
        degrees = Counter(hop.before for hop in in_play(self.brief.hops, game) if hop.before is not None)
        zones = await self.ask(list(degrees), AskZone(game))
        stations = (await self._zone(game)).union(*(zone.stations for zone in zones.values()))
        inlets = tuple(Inlet(before, self.id, degree) for before, degree in degrees.items())
        return Surroundings(len(zones) == len(degrees), tuple(sorted(stations)), inlets)

    @handler
    async def on_ask_zone(self, sender: str, request: AskZone) -> Zone:
        return Zone(tuple(sorted(await self._zone(request.game))))

    @handler
    def on_ask_transmitter(self, sender: str, request: AskTransmitter) -> Transmitter:
        brief, hops = self.brief, in_play(self.brief.hops, request.game)
        reach2 = {other: far2 for other, far2 in brief.distances2.items() if far2 <= brief.max_range2}
        return Transmitter(brief.rank, reach2, partners(hops), is_active(hops))

    @handler
    async def on_listen(self, sender: str, listen: Listen) -> Heard:
        game = listen.game

        def all_joined() -> bool:
            return all(beacon.game.age >= game.age for beacon in self._nearby(game).values())

        if not await self.until(all_joined, timeout=self.timing.timeout) or game.age != self._joined:
            return Heard(None)
        return Heard(
            tuple(
                other
                for other, beacon in self._nearby(game).items()
                if is_active(in_play(beacon.hops, game)) and self.brief.distances2[other] <= beacon.range2
            )
        )

    @handler
    async def on_set_range(self, sender: str, order: SetRange) -> Verdict:
        if not (self.obeys(order) and self._min_range2() <= order.range2 <= self.brief.max_range2):
            return Verdict(False)
        self._last_turn = order.turn
        self.note("range-set", flow=sender, age=order.game.age, turn=order.turn)
        self._emit(order.range2)
        nearby = list(self._nearby(order.game))
        return Verdict(len(await self.ask(nearby, Sense())) == len(nearby))

    @handler
    def on_sense(self, sender: str, sense: Sense) -> Ack:
        return Ack()

    @handler
    def on_probe(self, sender: str, probe: Probe) -> Standing:
        return Standing(self._joined)
