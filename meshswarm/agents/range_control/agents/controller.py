"""A flow's controller: it learns its part of the network as Appendix F lays out, and moves on its turn.

Whatever disturbs play opens a new game from r_min among the flows that are whole. So nothing learnt before
a fault is ever used after it, and the last game ends where a run without faults would.
"""

from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from meshswarm.agents.range_control.agents.view import View
from meshswarm.agents.range_control.messages import (
    NEVER,
    Age,
    AskRoute,
    AskTransmitter,
    Begin,
    Carry,
    ControllerBrief,
    Finish,
    Game,
    Join,
    Listen,
    Play,
    Probe,
    RollCall,
    Route,
    Scope,
    SetRange,
    Standing,
    Verdict,
)
from meshswarm.core.agent import Agent
from meshswarm.core.messages import Ack, R, Request, handler
from meshswarm.core.turns import Turn, Turns
from meshswarm.solvers.range_control.rules.moves import RULES

_PROBES_PER_TIMEOUT = 4


class SpoiltError(Exception):
    """An agent that the game needs is silent, or has lost its place in it."""


class Controller(Agent[ControllerBrief]):
    parts = Turns.PARTS

    def setup(self) -> None:
        self.turns = Turns(self, self.brief.ring, Play())
        self.view: View | None = None
        self._newest = NEVER
        self._watched: Game | None = None
        self._scopes: dict[str, Scope] = {}

    async def run(self) -> None:
        if self.recovery:
            self.spawn(self._watch())
        await self.turns.play(self.take_turn)

    async def take_turn(self, turn: Turn[Play]) -> str | None:
        age = self.turns.quorum.known.age
        await self._count(turn)
        try:
            if turn.disturbed or (game := turn.state.game) is None:
                game = await self._open(turn, age)
                turn.state = Play(game)
                if (first := next(iter(self._players(game)), None)) != self.id:
                    return first
            passes = 0 if await self._move(turn, game) else turn.state.passes + 1
            turn.state = Play(game, turn.state.turns + 1, passes)
            if passes < len(self._players(game)):
                return self._following(game)
            self.note("equilibrium", age=game.age, turns=turn.state.turns)
            await self._finish(turn, game)
        except SpoiltError:
            turn.state = Play()
            await self.sleep(self.timing.retry)
            return self.id
        return None

    async def _count(self, turn: Turn[Play]) -> None:
        await self.step(turn.step)

    async def _finish(self, turn: Turn[Play], game: Game) -> None:
        """The ranges are all that a game alone is played for."""

    def _players(self, game: Game) -> list[str]:
        return [flow for flow in self.brief.ring if flow not in game.out]

    def _following(self, game: Game) -> str:
        players = self._players(game)
        return players[(players.index(self.id) + 1) % len(players)]

    async def _ask_each(self, peers: Sequence[str], request: Request[R]) -> dict[str, R]:
        answers = await self.ask(peers, request)
        if len(answers) < len(peers):
            raise SpoiltError
        return answers

    # Opening a game.

    async def _open(self, turn: Turn[Play], age: Age) -> Game:
        self.note("opening", age=age)
        whole = await self._poll(turn, RollCall(age), self.on_roll_call)
        game = Game(age, tuple(flow for flow in self.brief.ring if flow not in whole))
        if not await turn.commit():
            raise SpoiltError
        if not set(await self._poll(turn, Begin(game), self.on_begin)).issuperset(whole):
            raise SpoiltError
        self.note("game", age=age, out=game.out)
        return game

    async def _poll(
        self, turn: Turn[Play], request: Request[Verdict], answer: Callable[..., Coroutine[Any, Any, Verdict]]
    ) -> list[str]:
        """The controllers that say yes, this one included."""
        own = self.spawn(answer(self.id, request))
        verdicts = await turn.ask_all(request)
        await self.until(own.done)
        return [flow for flow, verdict in {**verdicts, self.id: own.result()}.items() if verdict.ok]

    @handler
    async def on_roll_call(self, sender: str, call: RollCall) -> Verdict:
        if call.age > self._newest:
            self._newest, self._watched = call.age, None
        return Verdict(len(await self.ask(self.brief.path, Probe())) == len(self.brief.path))

    @handler
    async def on_begin(self, sender: str, begin: Begin) -> Verdict:
        game = begin.game
        if game.age != self._newest:
            return Verdict(False)
        try:
            view = None if self.id in game.out else await self._survey(game)
        except SpoiltError:
            return Verdict(False)
        if current := game.age == self._newest:
            self.view, self._watched = view, game
        return Verdict(current)

    async def _survey(self, game: Game) -> View:
        path = self.brief.path
        reports = await self._ask_each(path, Join(game))
        if not all(report.ok for report in reports.values()):
            raise SpoiltError
        scope = tuple(sorted({station for node in path[1:] for station in reports[node].stations}))
        await self._ask_each(
            [flow for flow in self._players(game) if flow != self.id], Scope(game.age, scope)
        )
        inlets = tuple(inlet for node in path[1:] for inlet in reports[node].inlets)
        return View(game, Route(game, path, inlets), scope)

    @handler
    def on_scope(self, sender: str, scope: Scope) -> Ack:
        if sender not in self._scopes or scope.age > self._scopes[sender].age:
            self._scopes[sender] = scope
        return Ack()

    # A turn.

    def affected(self, view: View) -> list[str]:
        """F^n without this flow."""
        own = set(view.scope)
        scopes = {flow: scope for flow, scope in self._scopes.items() if scope.age == view.game.age}
        return sorted(flow for flow, scope in scopes.items() if not own.isdisjoint(scope.stations))

    async def _move(self, turn: Turn[Play], game: Game) -> bool:
        if (view := self.view) is None or view.game != game:
            raise SpoiltError
        if not view.routes:
            routes = await self._ask_each(self.affected(view), AskRoute(game))
            view.transmitters = await self._ask_each(view.scope, AskTransmitter(game))
            view.routes = [view.route, *routes.values()]
        reports = await self._ask_each(view.listeners, Listen(game))
        heard = {node: report.stations for node, report in reports.items() if report.stations is not None}
        if len(heard) < len(reports) or not view.is_consistent(heard):
            raise SpoiltError
        if (move := view.move(RULES[self.brief.rule], heard)) is None:
            return False
        station, range2 = move
        if not await turn.commit():
            raise SpoiltError
        verdict = await self.ask_one(station, SetRange(game, turn.state.turns + 1, range2))
        if not (verdict and verdict.ok):
            raise SpoiltError
        return True

    @handler
    def on_ask_route(self, sender: str, request: AskRoute) -> Route | None:
        return self.view.route if self.view and self.view.game == request.game else None

    # Noticing a change.

    async def _watch(self) -> None:
        while True:
            await self.sleep(self.timing.timeout / _PROBES_PER_TIMEOUT)
            if (game := self._watched) and await self._has_changed(game) and self._watched is game:
                self._watched = None
                self.turns.stir()

    async def _has_changed(self, game: Game) -> bool:
        """Whether this flow is whole again, or it or the next player is no longer."""
        path = self.brief.path
        if self.id in game.out:
            return len(await self.ask(path, Probe())) == len(path)
        peers = [peer for peer in (*path, self._following(game)) if peer != self.id]
        standings = await self.ask(peers, Probe())
        return len(standings) < len(peers) or any(standings[node].age < game.age for node in path)

    @handler
    def on_probe(self, sender: str, probe: Probe) -> Standing:
        return Standing(self._newest)


class TrafficController(Controller):
    """When a game ends, it starts its flow at a multiple of the bound that it worked out on its last turn."""

    async def _count(self, turn: Turn[Play]) -> None:
        """The steps of such a run are its frames."""
        self.note("turn", number=turn.step)
        if self.timing.pace:
            await self.sleep(self.timing.pace)

    async def _finish(self, turn: Turn[Play], game: Game) -> None:
        if not set(await self._poll(turn, Finish(game), self.on_finish)).issuperset(self._players(game)):
            raise SpoiltError

    @handler
    async def on_finish(self, sender: str, finish: Finish) -> Verdict:
        if (view := self.view) is None or view.game != finish.game:
            return Verdict(False)
        verdicts = await self.ask(self.brief.path, Carry(view.game, self.brief.load * view.bound))
        return Verdict(sum(verdict.ok for verdict in verdicts.values()) == len(self.brief.path))
