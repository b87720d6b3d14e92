"""The true gains between cells, and the neighbours of netma-plus. No agent sees this."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, TypeVar

from meshswarm.agents.channel_power.settings import (
    CellSettings,
)
from meshswarm.core.protocol import Protocol
from meshswarm.core.world import World
from meshswarm.errors import InputError

if TYPE_CHECKING:
    from meshswarm.solvers.channel_power.airspace import Cells


def cells_of(world: World, settings: CellSettings) -> "Cells":
    """Without client positions a cell hears the others as its access point does, which keeps gains symmetric."""
    import numpy as np

    from meshswarm.solvers.channel_power.airspace import Cells

    radio, points = world.radio, np.array(world.network.points)
    clients = np.array([settings.clients[node] for node in world.network.ids]) if settings.clients else points
    gains = np.subtract.outer(points[:, 0], clients[:, 0]) ** 2
    gains += np.subtract.outer(points[:, 1], clients[:, 1]) ** 2
    np.maximum(gains, radio.min_distance**2, out=gains)
    gains **= -radio.exponent / 2
    gains *= radio.unit_gain
    own = gains.diagonal().copy()
    if settings.client_distance is not None:
        own[:] = radio.gain(settings.client_distance)
    np.fill_diagonal(gains, 0.0)
    return Cells(gains, own, np.full(len(own), radio.noise_mw), settings.channels, tuple(settings.powers_mw))


def near_field(cells: "Cells", cutoff: float, most: int) -> "Cells":
    """The cells as netma-plus sees them: faint interferers become noise, as if all were on at full power."""
    import numpy as np

    from meshswarm.solvers.channel_power.airspace import Cells

    heard = np.zeros(cells.cross.shape, dtype=bool)
    for cell, gains in enumerate(cells.cross.T):
        faintest_first = np.argsort(gains, kind="stable")
        faint = int(np.searchsorted(np.cumsum(gains[faintest_first]), cutoff * cells.own[cell], side="right"))
        # Ignoring a minority would save few messages, and the added noise costs throughput.
        ignored = faint if 2 * faint >= len(gains) else 0
        heard[faintest_first[max(ignored, len(gains) - most) :], cell] = True
    heard |= heard.T
    noise = cells.noise + cells.powers[-1] * cells.cross.sum(axis=0, where=~heard)
    return Cells(np.where(heard, cells.cross, 0.0), cells.own, noise, cells.channels, cells.powers)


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
    def cells(self) -> "Cells":
        return cells_of(self.world, self.settings)
