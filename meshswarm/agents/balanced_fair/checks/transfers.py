"""Follows every transfer from the seed and the grants, and measures throughput by Little's law."""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, ClassVar

from meshswarm.agents.balanced_fair.agents.allocator import rate_rule
from meshswarm.agents.balanced_fair.layout import BalancedFairProblem
from meshswarm.agents.balanced_fair.messages import ALLOCATOR, State, arrivals
from meshswarm.core.agent import keyed_random
from meshswarm.core.epochs.check import EpochReferee
from meshswarm.core.referee import Outcome
from meshswarm.core.scene import Glyph, Line, Scene
from meshswarm.solvers.balanced_fair.estimate import ratio_interval

_EARLY, _LATE = 1 - 1e-9, 1 + 1e-9
_NEVER = (math.inf, 0.0)
_GRANTS_REMEMBERED = 20_000
_STEPS_PER_VALUE = 8
_FEW_TRANSFERS = 1000


class Ledger:
    """One class in one replication."""

    __slots__ = ("carried", "coming", "due", "ends", "finished", "progress", "spent")

    def __init__(self, coming: Iterator[tuple[float, float]]) -> None:
        self.coming = coming
        self.due = next(coming, _NEVER)
        self.ends: list[float] = []
        self.finished = 0
        self.progress = self.carried = 0.0
        self.spent = 0.0
        """The seconds that transfers have been in progress, summed over them."""

    def enter(self, rate: float, seconds: float, clock: float, count: int) -> str:
        """Book a grant, after which the class had `count` transfers. Returns what was wrong, if anything."""
        ends = self.ends
        if held := len(ends):
            self.progress += rate / held * seconds
            self.carried += rate * seconds
            self.spent += held * seconds
            if self.progress > ends[0] * _LATE:
                return "kept a transfer that had all its data"
        if clock > self.due[0] * _LATE:
            return "missed the start of a transfer"
        while len(ends) > count:
            self.finished += 1
            if self.progress < heapq.heappop(ends) * _EARLY:
                return "finished a transfer that lacked data"
        while len(ends) < count:
            if clock < self.due[0] * _EARLY:
                return "started a transfer before its time"
            heapq.heappush(ends, self.progress + self.due[1])
            self.due = next(self.coming, _NEVER)
        return ""


class BalancedFairReferee(EpochReferee[BalancedFairProblem]):
    checks: ClassVar = {
        "feasible": "time sharing among the modes can carry every grant",
        "fair-rates": "every grant is what the sharing rule gives for the transfers in progress",
        "transfers": "transfers start when the seed says, and finish just when they have all their data",
    }

    def begin(self) -> None:
        protocol, seed = self.protocol, self.protocol.world.seed
        self._flows = {flow: number for number, flow in enumerate(protocol.paths) if flow in self.present}
        self._ledgers = [
            [
                Ledger(arrivals(traffic, keyed_random(seed, flow, "transfers", replication)))
                if flow in self.present
                else Ledger(iter(()))
                for flow, traffic in zip(protocol.paths, protocol.traffic, strict=True)
            ]
            for replication in range(protocol.settings.replications)
        ]
        self._clocks = [0.0] * len(self._ledgers)
        self._rule = rate_rule(protocol.allocator_brief)
        self._judge_grant = lru_cache(_GRANTS_REMEMBERED)(self._check_grant)
        self._steps = 0
        self._means: dict[str, float] = {}

    def note_grants(self, agent: str, grants: list[list[Any]], counts: list[list[int]]) -> None:
        for (replication, seconds, rates), after in zip(grants, counts, strict=True):
            ledgers = self._ledgers[replication]
            self._judge_grant(tuple([len(ledger.ends) for ledger in ledgers]), tuple(rates))
            self._clocks[replication] = clock = self._clocks[replication] + seconds
            for flow, ledger, rate, count in zip(self.protocol.paths, ledgers, rates, after, strict=True):
                if wrong := ledger.enter(rate, seconds, clock, count):
                    self.breach("transfers", f"{flow} {wrong}, at {clock:g} emulated seconds")
        self._steps += 1
        if self._steps % _STEPS_PER_VALUE == 0:
            self._measure()

    def note_epoch_done(self, agent: str) -> None:
        self._measure()
        loaded = any(self.protocol.loads[flow] for flow in self._flows.values())
        wanted = self.protocol.allocator_brief.transfers_each * loaded
        self.done = all(
            sum(ledger.finished for ledger in ledgers) >= wanted
            and not any(ledger.ends for ledger in ledgers)
            for ledgers in self._ledgers
        )

    def _check_grant(self, state: State, rates: tuple[float, ...]) -> None:
        if (air_time := self.protocol.region.air_time(rates)) > 1 + 1e-7:
            self.breach("feasible", f"{ALLOCATOR} granted rates that need {air_time:.6g} of the air time")
        for flow, rate, due in zip(self.protocol.paths, rates, self._rule(state), strict=True):
            if not math.isclose(rate, due, rel_tol=1e-6):
                detail = f"with transfers {list(state)}, {ALLOCATOR} gave {flow} {rate:g} Mbit/s, not {due:g}"
                self.breach("fair-rates", detail)

    def _column(self, flow: str) -> Sequence[Ledger]:
        return [ledgers[self._flows[flow]] for ledgers in self._ledgers]

    def _measure(self) -> None:
        self._means = {
            flow: sum(ledger.carried for ledger in self._column(flow)) / spent
            for flow in self._flows
            if (spent := sum(ledger.spent for ledger in self._column(flow)))
        }

    def value(self) -> float | None:
        return sum(self._means.values()) / len(self._means) if self._means else None

    def scene(self) -> Scene:
        protocol, fastest = self.protocol, max(self._means.values(), default=0.0) or 1.0
        counts = [len(ledger.ends) for ledger in self._ledgers[0]]
        crossing = (protocol.region.crossings @ counts).astype(int).tolist()
        most = max(crossing) or 1
        lines = [
            Line(
                *link,
                "busy" if held else "idle",
                round(held / most, 2),
                arrow=True,
                label=f"{held} in progress",
            )
            for link, held in zip(protocol.links, crossing, strict=True)
        ]
        glyphs = {ALLOCATOR: Glyph(ALLOCATOR)}
        for flow, path in protocol.paths.items():
            mean = self._means.get(flow, 0.0)
            glyphs[flow] = Glyph("flow", round(mean / fastest, 2), label=f"{mean:.3g} Mbit/s", at=path[0])
        caption = (
            f"size: a flow's throughput so far, up to {fastest:.3g} Mbit/s; "
            f"width: transfers on a link in the first replication, up to {most}"
        )
        return Scene(glyphs, lines, caption)

    def conclude(self) -> Outcome:
        self.check_the_last_epoch()
        self._measure()
        protocol, outcome = self.protocol, Outcome()
        computed = protocol.solve(frozenset(flow for flow in protocol.paths if flow not in self._flows))
        # Bonferroni's inequality makes the intervals hold together.
        confidence = 1 - (1 - protocol.settings.confidence) / max(1, len(self._means))
        for flow in self._flows:
            assert computed
            ledgers, low, high = self._column(flow), None, None
            if flow in self._means:
                low, high = ratio_interval(
                    [one.carried for one in ledgers], [one.spent for one in ledgers], confidence
                )
            finished = sum(ledger.finished for ledger in ledgers)
            outcome.allocation[flow] = {
                "throughput": self._means.get(flow),
                "low": low,
                "high": high,
                "computed": computed.allocation[flow]["throughput"],
                "load": computed.allocation[flow]["load"],
                "transfers": finished,
            }
            if self.done and finished < _FEW_TRANSFERS:
                doubt = "too few to trust its interval" if finished else "so the mean leaves it out"
                outcome.warnings.append(f"{flow} finished {finished} transfers, {doubt}")
        measured = [outcome.allocation[flow] for flow in self._means]
        outcome.metrics = {
            "transfers": sum(row["transfers"] for row in measured),
            "emulated_seconds": sum(self._clocks),
            "epochs": self.epochs,
        }
        if computed and measured:
            outcome.metrics |= {
                "utilisation": computed.metrics["utilisation"],
                "least_throughput": min(self._means.values()),
                "widest_interval": max(row["high"] / row["throughput"] - 1 for row in measured),
                "covered": sum(row["low"] <= row["computed"] <= row["high"] for row in measured)
                / len(measured),
            }
        return outcome
