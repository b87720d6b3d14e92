"""The site as it really is: what each access point would measure, from positions or from scans. No agent sees this."""

import math
from collections.abc import Container, Iterator
from functools import cached_property
from itertools import product

from meshswarm.agents.wifi import settings as defaults
from meshswarm.agents.wifi.settings import WifiSettings
from meshswarm.core.protocol import Protocol
from meshswarm.errors import InputError
from meshswarm.network.topology import Node
from meshswarm.solvers.wifi import phy
from meshswarm.solvers.wifi.site import Cell, Setting, Site

MAX_ACCESS_POINTS = 5000
_FAINTEST_MW = phy.from_db(-95)
"""A sender that is fainter than this at its full power is not heard."""
_MOST_HEARD, _MOST_FOREIGN = 96, 48
_LEAST_GAIN = 1e-20

Gains = dict[str, tuple[float, float]]
"""By sender: the gain to an access point, and to its client."""


class _Reach:
    """The most that a radio could do to another: its highest power, and every frequency that it may use."""

    def __init__(self, options: tuple[Setting, ...], present: Setting | None) -> None:
        self.power = max(power for _, power in options)
        self._mhz = frozenset(phy.centre_mhz(channel) for channel, _ in (*options, present or options[0]))

    def meets(self, other: "_Reach") -> bool:
        return not self._mhz.isdisjoint(other._mhz) or any(
            abs(one - two) < phy.CHANNEL_MHZ for one in self._mhz for two in other._mhz
        )


class WifiProblem(Protocol[WifiSettings]):
    def resolve(self, settings: WifiSettings) -> WifiSettings:
        self._check_network()
        for number, name in enumerate(settings.fixed):
            self.network.require(name, ("protocol", "fixed", number))
        for node in self.ours:
            if node.channel is None and (node.fixed or node.id in settings.fixed):
                hint = "Give the channel that it must keep."
                raise InputError(f"{node.id!r} is fixed, but has no channel", hint=hint, key=("network",))
        for name, client in settings.clients.items():
            node = self.network.nodes[self.network.require(name, key := ("protocol", "clients", name))]
            if node.foreign:
                raise InputError(f"{name!r} is a foreign network", hint="Leave its client out.", key=key)
            if isinstance(client, tuple) and not self.network.located:
                hint = "Give the level in dBm at which the access point hears its client."
                raise InputError(
                    "a client's position means nothing in a network without any", hint=hint, key=key
                )
        at_5_ghz = any(node.channel and phy.band_of(node.channel) == "5g" for node in self.ours)
        usual = [*defaults.CHANNELS_2_4_GHZ, *(defaults.CHANNELS_5_GHZ if at_5_ghz else ())]
        return settings.model_copy(
            update={
                "channels": settings.channels or usual,
                "powers_mw": settings.powers_mw or list(defaults.POWERS_MW),
                "keep_power": not settings.powers_mw if settings.keep_power is None else settings.keep_power,
                "client_distance": settings.client_distance or self.world.radio.client_distance,
            }
        )

    def _check_network(self) -> None:
        def refuse(cause: str, hint: str) -> InputError:
            return InputError(cause, hint=hint, key=("network",))

        if not self.network.located and self.network.levels is None:
            hint = "Give positions, a folder of scans, or a table of who hears whom in dBm."
            raise refuse(
                "this network has neither coordinates nor signal levels, and wifi needs one of them", hint
            )
        if not self.ours:
            raise refuse("every access point is foreign", "Add those that are to be planned.")
        if len(self.ours) > MAX_ACCESS_POINTS:
            cause = f"{len(self.ours):,} access points are past wifi's limit of {MAX_ACCESS_POINTS:,}"
            raise refuse(cause, "Choose a part with `network.count`.")
        for node in self.network.nodes:
            if not defaults.LEAST_POWER_MW <= _power_of(node) <= defaults.MOST_POWER_MW:
                cause = f"{node.id!r} sends at {node.power_mw:g} mW, which no access point does"
                raise refuse(cause, "Check the unit: 20 dBm is 100 mW.")

    @cached_property
    def ours(self) -> list[Node]:
        return [node for node in self.network.nodes if not node.foreign]

    @cached_property
    def site(self) -> Site:
        settings, nodes = self.settings, self.network.nodes
        foreign = {node.id: setting for node in nodes if node.foreign and (setting := _present(node))}
        reach = {node.id: _Reach(self._options(node), _present(node)) for node in self.ours}
        reach |= {name: _Reach((setting,), None) for name, setting in foreign.items()}
        surveyed = self._from_positions(reach) if self.network.levels is None else self._from_levels()
        cells = {
            node.id: self._cell(node, gains, _loudest_first(node.id, gains, reach), foreign)
            for node, gains in zip(self.ours, surveyed, strict=True)
        }
        return Site(
            cells, foreign, settings.foreign_load, phy.PHYS[settings.standard], self.world.radio.noise_mw
        )

    def _cell(self, node: Node, gains: Gains, audible: list[str], foreign: Container[str]) -> Cell:
        """Where the client's place is unknown, it is taken to hear the others louder by the fade margin."""
        ours = [name for name in audible if name not in foreign][:_MOST_HEARD]
        heard = ours + [name for name in audible if name in foreign][:_MOST_FOREIGN]
        caution = 1.0 if self._is_mapped(node) else phy.from_db(self.settings.fade_margin_db)
        return Cell(
            own_gain=self._own_gain(node),
            guessed=not self._is_mapped(node),
            to_ap={name: gains[name][0] for name in heard},
            to_client={name: gains[name][1] * caution for name in heard},
            chosen=tuple(ours[: self.settings.max_neighbours]),
            options=self._options(node),
            present=_present(node),
        )

    def powers_of(self, node: Node) -> list[float]:
        """What its radio can be set to, ascending."""
        listed, present = self.settings.powers_mw or [], _present(node)
        if (
            present
            and self.settings.keep_power
            and phy.whole_dbm(present[1]) not in map(phy.whole_dbm, listed)
        ):
            return sorted([*listed, present[1]])
        return listed

    def margin_of(self, node: Node) -> float:
        """In dB. It is doubled where the client's level is only assumed."""
        measured = isinstance(self.settings.clients.get(node.id), float)
        return self.settings.fade_margin_db * (1 if self._is_mapped(node) or measured else 2)

    def is_fixed(self, node: Node) -> bool:
        return bool(node.fixed) or node.id in self.settings.fixed

    def knows_client(self, node: Node) -> bool:
        return node.id in self.settings.clients or self._client_position(node) is not None

    def _options(self, node: Node) -> tuple[Setting, ...]:
        channels, powers = self.settings.channels or [], self.powers_of(node)
        if node.channel:
            band = [channel for channel in channels if phy.band_of(channel) == phy.band_of(node.channel)]
            channels = [node.channel] if self.is_fixed(node) or not band else band
        gain, margin = self._own_gain(node), self.margin_of(node)
        covering = [mw for mw in powers if phy.to_db(mw * gain / phy.SENSITIVITY_MW) >= margin]
        return tuple(product(channels, covering or powers[-1:]))

    def _is_mapped(self, node: Node) -> bool:
        """Whether every level at its client follows from positions."""
        return self._client_position(node) is not None and self.network.levels is None

    def _client_position(self, node: Node) -> tuple[float, float] | None:
        client = self.settings.clients.get(node.id, node.client if self.network.located else None)
        return client if isinstance(client, tuple) else None

    def _own_gain(self, node: Node) -> float:
        if isinstance(level := self.settings.clients.get(node.id), float):
            return phy.from_db(level) / phy.CLIENT_MW
        position = self._client_position(node)
        distance = math.dist((node.x, node.y), position) if position else self.settings.client_distance or 0.0
        return min(1.0, max(_LEAST_GAIN, self.world.radio.gain(distance)))

    def _from_positions(self, reach: dict[str, _Reach]) -> Iterator[Gains]:
        import numpy as np
        from scipy.spatial import KDTree

        radio, names = self.world.radio, list(reach)
        points = np.array([self.network.points[self.network.index[name]] for name in names])
        tree, earshot = KDTree(points), radio.reach(_FAINTEST_MW / max(one.power for one in reach.values()))
        for node in self.ours:
            places = np.array([(node.x, node.y), self._client_position(node) or (node.x, node.y)])
            near = sorted(set().union(*tree.query_ball_point(places, earshot * 1.001)))
            distances = np.maximum(np.linalg.norm(points[near, None] - places, axis=2), radio.min_distance)
            gains = np.minimum(radio.unit_gain * distances**-radio.exponent, 1.0).tolist()
            yield {
                names[sender]: (at_ap, at_client)
                for sender, (at_ap, at_client) in zip(near, gains, strict=True)
            }

    def _from_levels(self) -> Iterator[Gains]:
        """A scan can miss a beacon, so a pair that was measured one way only is as loud the other way."""
        network, measured = self.network, dict[tuple[str, str], float]()
        for (sender, listener), dbm in (network.levels or {}).items():
            gain = phy.from_db(min(dbm, 60.0)) / _power_of(network.nodes[network.index[sender]])
            measured[sender, listener] = min(1.0, gain)
        heard: dict[str, Gains] = {name: {} for name in network.ids}
        for (sender, listener), gain in measured.items():
            heard[listener][sender] = gain, gain
            heard[sender].setdefault(listener, (gain, gain))
        return (heard[node.id] for node in self.ours)


def _loudest_first(listener: str, gains: Gains, reach: dict[str, _Reach]) -> list[str]:
    levels = {
        name: level
        for name, gain in gains.items()
        if name in reach and name != listener and reach[name].meets(reach[listener])
        if (level := reach[name].power * max(gain)) >= _FAINTEST_MW
    }
    return sorted(levels, key=lambda name: (-levels[name], name))


def _present(node: Node) -> Setting | None:
    return (node.channel, _power_of(node)) if node.channel else None


def _power_of(node: Node) -> float:
    return node.power_mw or phy.USUAL_POWER_MW
