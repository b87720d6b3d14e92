"""Checks the ranges, the moves and the ending of `ntc` and `ntc-plus`."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, ClassVar

import msgspec

from meshswarm.agents.range_control.layout import GameProblem, Layout
from meshswarm.agents.range_control.messages import NEVER, Age, Beacon, Game
from meshswarm.broker.records import Record
from meshswarm.core.referee import Outcome
from meshswarm.core.scene import Glyph, Line, Scene
from meshswarm.core.turns import TOKEN_CHECKS, TokenReferee
from meshswarm.solvers.range_control.contention import bottleneck
from meshswarm.solvers.range_control.game import improving_moves

Flows = tuple[str, ...]


class GameReferee(TokenReferee[GameProblem]):
    checks: ClassVar = {
        **TOKEN_CHECKS,
        "ranges": "every range lies between r_min and r_max",
        "fenced": "no station obeys an order older than its game or its last move",
        "potential": "every move improves the potential of the whole network",
        "neighbours": "a controller exchanges paths and links only with the flows of its F^n",
    }
    final_checks: ClassVar = {"equilibrium": "every whole flow is carried, and none has a move left"}

    def setup(self) -> None:
        super().setup()
        self.beacons: dict[str, Beacon] = {}
        self.game = Game()
        self._games = self._turns = self._all_moves = 0
        self._moves: list[dict[str, Any]] = []
        self._order: dict[str, tuple[str, int]] = {}
        self._fences: dict[str, tuple[Age, int]] = {}
        self._opening = self._spoilt = NEVER
        self._moved_at = -math.inf
        self._value: float | None = None

    @property
    def layout(self) -> Layout:
        return self.protocol.layout

    def note_opening(self, agent: str, age: Sequence[int]) -> None:
        self._opening = max(self._opening, (age[0], age[1]))
        if self.now <= self._moved_at + self.protocol.world.timing.retry:
            self._spoilt = self._opening  # the stations may not have sensed the move yet

    def note_game(self, agent: str, age: Sequence[int], out: Sequence[str]) -> None:
        self._games += 1
        if (game := Game((age[0], age[1]), tuple(out))).age > self.game.age:
            self.game, self._moves, self._turns = game, [], 0

    def note_equilibrium(self, agent: str, turns: int) -> None:
        self._turns = turns

    def note_range_set(self, agent: str, flow: str, age: Sequence[int], turn: int) -> None:
        order = ((age[0], age[1]), turn)
        if order <= self._fences.get(agent, (NEVER, 0)):
            self.fail("fenced", f"{agent} obeyed a stale order of {flow}, from turn {turn}")
        self._raise_fence(agent, order)
        self._order[agent] = (flow, turn)

    def _raise_fence(self, agent: str, order: tuple[Age, int]) -> None:
        self._fences[agent] = max(order, self._fences.get(agent, order))

    def on_life(self, agent: str, event: str) -> None:
        self._value = None

    def on_move(self) -> None:
        self._spoilt, self._moved_at, self._value = self._opening, self.now, None

    def on_air(self, agent: str, emission: dict[str, Any] | None) -> None:
        self._value = None
        earlier, order = self.beacons.pop(agent, None), self._order.pop(agent, None)
        if emission is None:
            if earlier:
                self._spoilt = max(self._spoilt, earlier.game.age)
            return
        self.beacons[agent] = beacon = msgspec.convert(emission, Beacon)
        self._raise_fence(agent, (beacon.game.age, 0))
        flows, node = self._players(beacon.game), self.layout.network.index[agent]
        instance = self.layout.instance(flows)
        least, most = instance.min_power[node], instance.max_power[node]
        if not least <= beacon.range2 <= most and not (self.unsettled and self._moved_at >= 0):
            span = f"{math.sqrt(least):g} to {math.sqrt(most):g}"
            self.fail("ranges", f"{agent} has the range {math.sqrt(beacon.range2):g}, outside {span}")
        elif order and earlier:
            self._all_moves += 1
            self._judge_move(agent, earlier, *order)

    def _judge_move(self, station: str, earlier: Beacon, flow: str, turn: int) -> None:
        """A game in which a station has crashed or moved, or that a later one is replacing, proves nothing."""
        game, flows = earlier.game, self._players(earlier.game)
        instance, after = self.layout.instance(flows), self._ranges2(flows)
        beacons = (self.beacons.get(self.layout.ids[node]) for node in instance.radios)
        if game.age <= self._spoilt or not all(beacon and beacon.game == game for beacon in beacons):
            return
        before = list(after)
        before[self.layout.network.index[station]] = earlier.range2
        if instance.infeasible_nodes(before):
            return
        if (gain := self._potential(flows, after) - self._potential(flows, before)) <= 0:
            self.fail("potential", f"{flow} changed the range of {station} for a gain of {gain}")
        move = {"turn": turn, "flow": flow, "node": station, "range": math.sqrt(self._range2(station))}
        self._moves.append(move | self.layout.figures(flows, after))

    def _potential(self, flows: Flows, ranges2: Sequence[float]) -> Fraction:
        score = self.layout.instance(flows).score(ranges2)
        return score.total_rate if self.protocol.rich else -score.linear_cost

    def on_send(self, record: Record) -> None:
        if record.kind not in ("ask-route", "route"):
            return
        game = msgspec.convert(record.data["game"], Game)
        if game.age > self._spoilt:
            flows = self._players(game)
            affected = {
                flows[flow] for flow in self.layout.instance(flows).affected[flows.index(record.agent)]
            }
            if strangers := [flow for flow in record.to or self.layout.paths if flow not in affected]:
                self.fail(
                    "neighbours", f"{record.agent} sent {record.kind} to {strangers[0]}, not of its F^n"
                )

    def _players(self, game: Game) -> Flows:
        return self.layout.flows_without(game.out)

    def _range2(self, node: str) -> float:
        return self.beacons[node].range2 if node in self.beacons else -1.0

    def _ranges2(self, flows: Flows) -> list[float]:
        """A station on none of these flows sends nothing, which the paper counts as range 0."""
        limits = zip(self.layout.ids, self.layout.instance(flows).max_power, strict=True)
        return [min(max(self._range2(node), 0.0), most) for node, most in limits]

    def _carried(self) -> Flows:
        """The whole flows whose links work both ways at the present ranges."""
        layout = self.layout
        radios, index = layout.whole.radios, layout.network.index
        return tuple(
            flow
            for flow in layout.flows_without(self.down)
            if all(
                radios[index[one]].covers(index[other], self._range2(one))
                for link in pairwise(layout.paths[flow])
                for one, other in (link, link[::-1])
            )
        )

    def value(self) -> float | None:
        if self._value is None and self.game.age != NEVER:
            flows = self._carried()
            self._value = float(self.layout.instance(flows).score(self._ranges2(flows)).total_rate)
        return self._value

    def scene(self) -> Scene:
        layout, flows = self.layout, self._carried()
        instance, ranges2 = layout.instance(flows), self._ranges2(flows)
        score = instance.score(ranges2)
        worst = {bottleneck(path, dict(enumerate(score.contention))) for path in instance.paths}
        top = max(1, *score.contention)
        glyphs = {node: Glyph("idle", size=0.0) for node in layout.ids}
        for node in instance.radios:
            raised = ranges2[node] > instance.min_power[node]
            group = "range raised" if raised else "bottleneck" if node in worst else "at r_min"
            glyphs[layout.ids[node]] = Glyph(group, score.contention[node] / top, math.sqrt(ranges2[node]))
        rates = dict(zip(flows, score.flow_rates, strict=True))
        for flow, path in layout.paths.items():
            glyphs[flow] = Glyph("controller", label=str(rates.get(flow, 0)), at=path[0])
        busiest = max((link.degree for link in score.links), default=1)
        lines = [
            Line(
                layout.ids[link.sender],
                layout.ids[link.receiver],
                "link with hidden nodes" if len(link.hidden) > 1 else "link",
                link.degree / busiest,
                arrow=True,
            )
            for link in score.links
        ]
        unit = "metres" if layout.network.geographic else "the network's units"
        caption = (
            f"Ring: range, in {unit}. Size: contention, up to {top}. Width: flows on a link, up to {busiest}. "
            "A controller shows its flow's packets per data slot."
        )
        return Scene(glyphs, lines, caption)

    def conclude(self) -> Outcome:
        layout, flows = self.layout, self._carried()
        # While a partition lasts, the flows that it cuts cannot be told from broken ones.
        cut = self.game.out if any(fault.kind == "partition" for fault in self.faults.values()) else ()
        due = layout.flows_without({*self.down, *cut})
        if broken := [flow for flow in due if flow not in flows]:
            self.fail("equilibrium", f"the ranges do not carry {broken[0]}")
        else:
            moves = improving_moves(layout.instance(due), self.protocol.rule, self._ranges2(due))
            for flow, move in moves.items():
                self.fail(
                    "equilibrium", f"{due[flow]} could still gain by the range of {layout.ids[move.node]}"
                )
        ranges2 = self._ranges2(flows)
        baselines = layout.baselines(flows)
        metrics = {
            "updates": self._all_moves,
            "turns": self._turns,
            "games": self._games,
            "elections": self.elections,
            **baselines,
            **layout.figures(flows, ranges2),
            "start": layout.figures(flows, layout.instance(flows).min_power),
            "moves": self._moves,
        }
        outcome = Outcome(layout.allocation(ranges2, self.down), metrics)
        if lost := [flow for flow in layout.paths if flow not in flows]:
            outcome.warnings.append(f"not carried, for want of a controller or a station: {', '.join(lost)}")
        if flows and (self.value() or math.inf) < baselines["min_power"]:
            outcome.warnings.append("the game ended below MinPower: its cost only approximates the rate")
        return outcome
