"""The four protocols of this family: how a network becomes briefs, and the central answer."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from meshswarm.agents.channel_power.agents.games import Player
from meshswarm.agents.channel_power.agents.netma import Negotiator
from meshswarm.agents.channel_power.agents.netma_plus import LocalNegotiator
from meshswarm.agents.channel_power.agents.pricing import PricingUnit
from meshswarm.agents.channel_power.layout import CellProblem, near_field
from meshswarm.agents.channel_power.messages import (
    PRICING_UNIT,
    GameBrief,
    NetmaBrief,
    PlusBrief,
    PricingBrief,
)
from meshswarm.agents.channel_power.settings import (
    CellSettings,
    NetmaPlusSettings,
    NetmaSettings,
    NtmgpSettings,
    NtmgSettings,
)
from meshswarm.core.protocol import Allocation, Member, Promises, Solution
from meshswarm.core.referee import Referee
from meshswarm.core.turns import spare_members

if TYPE_CHECKING:
    from meshswarm.solvers.channel_power.airspace import Cells

S = TypeVar("S", bound=CellSettings)
G = TypeVar("G", bound=NtmgpSettings)

_WIFI_CHANNELS = {1: (1,), 2: (1, 11), 3: (1, 6, 11), 4: (1, 5, 9, 13)}
_GREEDY_ROUNDS_EXPECTED = 4


class CellProtocol(CellProblem[S]):
    objective = "total throughput"
    unit = "Mbit/s"

    def sensed(self, cells: "Cells", cell: int, power: float | None = None) -> dict[str, Any]:
        """The fields of a `CellBrief`. `power` is the starting power where the settings give none."""
        ids, start = self.network.ids, self.settings.start.get(self.network.ids[cell])
        gains = cells.cross[:, cell]
        return {
            "channels": cells.channels,
            "powers": cells.powers,
            "noise_mw": float(cells.noise[cell]),
            "own_gain": float(cells.own[cell]),
            "gains": {ids[other]: float(gains[other]) for other in gains.nonzero()[0]},
            "start_channel": start and start.channel,
            "start_power": (start and start.power_mw) or power,
        }

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution:
        import numpy as np

        from meshswarm.solvers.channel_power.optimum import ceiling, optimum

        ids = self.network.ids
        if not (present := [cell for cell, node in enumerate(ids) if node not in absent]):
            return Solution(0.0, "exact")
        cells = self.cells.only(present) if absent else self.cells
        best = optimum(cells, np.random.default_rng(self.world.seed))
        allocation = {
            ids[cell]: {"channel": channel, "power_mw": power}
            for cell, (channel, power) in zip(present, best.profile, strict=True)
        }
        return Solution(
            best.total, "exact" if best.exact else "best-found", allocation, {"ceiling": ceiling(cells)}
        )

    def promises(self) -> Promises:
        return Promises(may_lose=spare_members(len(self.network.nodes)))

    def export(self, allocation: Allocation) -> Allocation:
        numbers = _WIFI_CHANNELS.get(self.settings.channels)
        if not self.world.radio.wifi:
            return allocation
        return {
            node: choice
            | ({"wifi_channel": numbers[choice["channel"] - 1]} if numbers else {})
            | {"power_dbm": round(10 * math.log10(choice["power_mw"]), 1)}
            for node, choice in allocation.items()
        }


class Netma(CellProtocol[NetmaSettings]):
    """Cooperating access points negotiate channel and power, one random trial at a time."""

    name = "netma"
    agents = (Negotiator,)

    def resolve(self, settings: NetmaSettings) -> NetmaSettings:
        steps = settings.steps or (200 if len(self.network.nodes) <= 5 else 1000)
        return super().resolve(settings).model_copy(update={"steps": steps})

    def members(self) -> list[Member]:
        ids = self.network.ids
        rules = self.settings.model_dump(
            include={"steps", "stop", "patience", "epsilon", "temperature", "cooling"}
        )
        return [
            Member(
                node, Negotiator, NetmaBrief(**self.sensed(self.cells, cell), ring=ids, **rules), hears=None
            )
            for cell, node in enumerate(ids)
        ]

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.channel_power.checks.netma import NetmaReferee

        return NetmaReferee(self)


class NetmaPlus(CellProtocol[NetmaPlusSettings]):
    """Access points negotiate with their neighbours only, cool slowly, and end on the best they have seen."""

    name = "netma-plus"
    agents = (LocalNegotiator,)
    max_cells = 5000

    def resolve(self, settings: NetmaPlusSettings) -> NetmaPlusSettings:
        count = len(self.network.nodes)
        budget = (settings.steps or 2000) // count - _GREEDY_ROUNDS_EXPECTED
        rounds = settings.rounds or max(1 if settings.steps else 20, budget)
        return super().resolve(settings).model_copy(update={"rounds": rounds, "steps": None})

    @cached_property
    def near_field(self) -> "Cells":
        return near_field(self.cells, self.settings.cutoff, self.settings.max_neighbours)

    def members(self) -> list[Member]:
        cooling = self.settings.model_dump(include={"rounds", "temperature", "final_temperature"})
        briefs = [
            PlusBrief(**self.sensed(self.near_field, cell), **cooling)
            for cell in range(len(self.network.ids))
        ]
        return [
            Member(node, LocalNegotiator, brief, hears=tuple(brief.gains))
            for node, brief in zip(self.network.ids, briefs, strict=True)
        ]

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.channel_power.checks.netma_plus import PlusReferee

        return PlusReferee(self)

    def promises(self) -> Promises:
        return Promises(may_lose=len(self.network.nodes) - 1)


class GameProtocol(CellProtocol[G]):
    priced: ClassVar[bool] = False

    @property
    def by_rate(self) -> bool:
        return False

    def resolve(self, settings: G) -> G:
        steps = settings.steps or 200 * len(self.network.nodes)
        return super().resolve(settings).model_copy(update={"steps": steps})

    def members(self) -> list[Member]:
        ids, cells = self.network.ids, self.cells
        rules: dict[str, Any] = {"steps": self.settings.steps, "by_rate": self.by_rate, "priced": self.priced}
        power = None if self.by_rate else cells.powers[-1]
        return [
            Member(node, Player, GameBrief(**self.sensed(cells, cell, power), ring=ids, **rules), hears=None)
            for cell, node in enumerate(ids)
        ]

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.channel_power.checks.games import GameReferee

        return GameReferee(self)


class Ntmg(GameProtocol[NtmgSettings]):
    """Selfish access points use full power and take the quietest channel."""

    name = "ntmg"
    agents = (Player,)

    @property
    def by_rate(self) -> bool:
        return self.settings.utility == "rate"


class Ntmgp(GameProtocol[NtmgpSettings]):
    """A pricing unit charges selfish access points for their power."""

    name = "ntmgp"
    agents = (Player, PricingUnit)
    priced = True

    def members(self) -> list[Member]:
        unit = Member(PRICING_UNIT, PricingUnit, PricingBrief(self.cells.powers[-1]), hears=None)
        return [*super().members(), unit]

    def promises(self) -> Promises:
        return Promises(essential=(PRICING_UNIT,), may_lose=super().promises().may_lose)
