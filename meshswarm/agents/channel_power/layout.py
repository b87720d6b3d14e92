"""The true gains between cells, and what each access point senses of them. No agent sees this."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, TypeVar

from meshswarm.agents.channel_power.settings import CellSettings, NetmaPlusSettings
from meshswarm.core.protocol import Protocol
from meshswarm.errors import InputError

if TYPE_CHECKING:
    from meshswarm.solvers.channel_power.airspace import Cells
    from meshswarm.solvers.channel_power.sites import Sites

_WIFI_CHANNELS = {1: (1,), 2: (1, 11), 3: (1, 6, 11), 4: (1, 5, 9, 13)}
_TOLD_APART = 1 / 4
_FELT = 1 / 500
"""Shares of the cut-off. A cell knows a louder access point by name, and a fainter one only as noise."""

S = TypeVar("S", bound=CellSettings)


class CellProblem(Protocol[S]):
    """The cells as they really are."""

    max_cells: ClassVar[int] = 500

    def resolve(self, settings: S) -> S:
        network = self.network
        if len(network.nodes) > self.max_cells:
            cause = f"{len(network.nodes):,} access points are past {self.name}'s limit of {self.max_cells:,}"
            other = "" if self.name == "netma-plus" else ", or use netma-plus"
            raise InputError(cause, hint=f"Choose a part with `network.count`{other}.", key=("network",))
        for node, start in settings.start.items():
            network.require(node, key := ("protocol", "start", node))
            if (start.channel or 1) > settings.channels:
                hint = f"Channels count from 1 to {settings.channels}."
                raise InputError(f"there is no channel {start.channel}", hint=hint, key=(*key, "channel"))
            if start.power_mw not in (None, *settings.powers_mw):
                hint = f"Choose from: {', '.join(f'{power:g}' for power in settings.powers_mw)}"
                raise InputError(
                    f"{start.power_mw:g} is not a power level", hint=hint, key=(*key, "power_mw")
                )
        if settings.clients is None and not settings.client_distance and all(n.client for n in network.nodes):
            return settings.model_copy(update={"clients": {node.id: node.client for node in network.nodes}})
        if settings.clients is None:
            distance = settings.client_distance or self.world.radio.client_distance
            return settings.model_copy(update={"client_distance": distance})
        for node in settings.clients:
            network.require(node, ("protocol", "clients", node))
        if missing := [node for node in network.ids if node not in settings.clients]:
            hint = "Give every access point a client, or use `client_distance`."
            raise InputError(f"{missing[0]!r} has no client", hint=hint, key=("protocol", "clients"))
        return settings

    @cached_property
    def sites(self) -> "Sites":
        """Without client positions a cell hears the others as its access point does, so gains are symmetric."""
        import numpy as np

        from meshswarm.solvers.channel_power.sites import Sites

        network, radio, settings = self.network, self.world.radio, self.settings
        clients = [settings.clients[node] for node in network.ids] if settings.clients else network.points
        distances = (
            settings.client_distance or math.dist(*pair) for pair in zip(network.points, clients, strict=True)
        )
        own = np.array([radio.gain(distance) for distance in distances])
        points = np.array(network.points, dtype=float)
        return Sites(
            points, np.array(clients, dtype=float), own, radio, settings.channels, tuple(settings.powers_mw)
        )

    @property
    def cells(self) -> "Cells":
        return self.sites.cells

    def gains_by_cell(self, cells: "Cells") -> list[dict[str, float]]:
        """For each cell, how loud the other access points are there."""
        ids = self.network.ids
        gains: list[dict[str, float]] = [{} for _ in ids]
        columns = (cells.sources.tolist(), cells.victims.tolist(), cells.gains.tolist())
        for source, victim, gain in zip(*columns, strict=True):
            gains[victim][ids[source]] = gain
        return gains

    def wifi_channel(self, channel: int) -> int | None:
        """The number that a Wi-Fi radio knows a channel by, if the band has room for them all."""
        numbers = _WIFI_CHANNELS.get(self.settings.channels)
        return numbers[channel - 1] if numbers and self.world.radio.wifi else None


class NearProblem(CellProblem[NetmaPlusSettings]):
    """The cells as netma-plus sees them."""

    @cached_property
    def sensed(self) -> "Cells":
        cutoff = self.settings.cutoff
        return self.sites.sensed(self.settings.max_neighbours, _TOLD_APART * cutoff, _FELT * cutoff)

    @cached_property
    def near_field(self) -> "Cells":
        """What each cell should heed of what it senses. The rest is noise, as if on its channel at full power."""
        import numpy as np

        cells = self.sensed
        alphabetical = np.argsort(sorted(range(len(cells.own)), key=self.network.ids.__getitem__))
        faintest_first = np.lexsort((alphabetical[cells.sources], cells.gains, cells.victims))
        ends = np.cumsum(np.bincount(cells.victims, minlength=len(cells.own)))[:-1]
        heeded, noise = np.ones(len(cells.gains), dtype=bool), cells.noise.copy()
        for cell, entries in enumerate(np.split(faintest_first, ends)):
            faint = entries[np.cumsum(cells.gains[entries]) <= self.settings.cutoff * cells.own[cell]]
            if 2 * len(faint) >= len(entries):
                heeded[faint] = False
                noise[cell] += cells.powers[-1] * cells.gains[faint].sum()
        kept = {name: getattr(cells, name)[heeded] for name in ("sources", "victims", "gains")}
        return replace(cells, noise=noise, **kept)
