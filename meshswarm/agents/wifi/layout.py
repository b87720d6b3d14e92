"""The site as it really is: what each access point would measure, from positions or from scans. No agent sees this."""

import math
from collections.abc import Iterator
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


class WifiProblem(Protocol[WifiSettings]):
    def resolve(self, settings: WifiSettings) -> WifiSettings:
        self._check_network()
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
            if node.fixed and node.channel is None:
                raise refuse(
                    f"{node.id!r} is fixed, but has no channel", "Give the channel that it must keep."
                )
            if not defaults.LEAST_POWER_MW <= _power_of(node) <= defaults.MOST_POWER_MW:
                cause = f"{node.id!r} sends at {node.power_mw:g} mW, which no access point does"
                raise refuse(cause, "Check the unit: 20 dBm is 100 mW.")

    @cached_property
    def ours(self) -> list[Node]:
        return [node for node in self.network.nodes if not node.foreign]

    @cached_property
    def site(self) -> Site:
        settings, nodes = self.settings, self.network.nodes
        foreign = {
            node.id: (node.channel, _power_of(node)) for node in nodes if node.foreign and node.channel
        }
        options = {node.id: self._options(node) for node in self.ours}
        reach = {name: _Reach(choices) for name, choices in options.items()}
        reach |= {name: _Reach([setting]) for name, setting in foreign.items()}
        surveyed = self._from_positions(reach) if self.network.levels is None else self._from_levels()
        cells = {}
        for node, gains in zip(self.ours, surveyed, strict=True):
            levels = {
                name: reach[name].power * max(gain)
                for name, gain in gains.items()
                if name in reach and name != node.id and reach[name].meets(reach[node.id])
            }
            loudest = sorted(
                (name for name in levels if levels[name] >= _FAINTEST_MW), key=lambda n: (-levels[n], n)
            )
            ours = [name for name in loudest if name not in foreign][:_MOST_HEARD]
            heard = ours + [name for name in loudest if name in foreign][:_MOST_FOREIGN]
            guessed = self._client_position(node) is None or self.network.levels is not None
            caution = phy.from_db(settings.fade_margin_db * _CAUTION) if guessed else 1.0
            cells[node.id] = Cell(
                self._own_gain(node),
                guessed,
                {name: gains[name][0] for name in heard},
                {name: gains[name][1] * caution for name in heard},
                tuple(ours[: settings.max_neighbours]),
                options[node.id],
                (node.channel, _power_of(node)) if node.channel else None,
            )
        return Site(
            cells, foreign, settings.foreign_load, phy.PHYS[settings.standard], self.world.radio.noise_mw
        )

    def powers_of(self, node: Node) -> list[float]:
        """What its radio can be set to, ascending."""
        listed = self.settings.powers_mw or []
        present = node.power_mw or (node.channel and phy.USUAL_POWER_MW)
        if (
            present
            and self.settings.keep_power
            and all(phy.whole_dbm(mw) != phy.whole_dbm(present) for mw in listed)
        ):
            return sorted([*listed, present])
        return listed

    def margin_of(self, node: Node) -> float:
        """In dB. It is doubled where the client's level is only assumed."""
        mapped = self._client_position(node) is not None and self.network.levels is None
        measured = isinstance(self.settings.clients.get(node.id), float)
        return self.settings.fade_margin_db * (1 if mapped or measured else 2)

    def knows_client(self, node: Node) -> bool:
        return node.id in self.settings.clients or self._client_position(node) is not None

    def _options(self, node: Node) -> tuple[Setting, ...]:
        channels, powers = self.settings.channels or [], self.powers_of(node)
        if node.channel:
            band = [channel for channel in channels if phy.band_of(channel) == phy.band_of(node.channel)]
            channels = [node.channel] if node.fixed or not band else band
        gain, margin = self._own_gain(node), self.margin_of(node)
        covering = [mw for mw in powers if phy.to_db(mw * gain / phy.SENSITIVITY_MW) >= margin]
        return tuple(product(channels, covering or powers[-1:]))

    def _client_position(self, node: Node) -> tuple[float, float] | None:
        client = self.settings.clients.get(node.id, node.client if self.network.located else None)
        return client if isinstance(client, tuple) else None

    def _own_gain(self, node: Node) -> float:
        if isinstance(level := self.settings.clients.get(node.id), float):
            return phy.from_db(level) / phy.CLIENT_MW
        position = self._client_position(node)
        distance = math.dist((node.x, node.y), position) if position else self.settings.client_distance or 0.0
        return min(1.0, max(_LEAST_GAIN, self.world.radio.gain(distance)))

    def _from_positions(self, reach: "dict[str, _Reach]") -> Iterator[Gains]:
        """A client at an unknown place is taken to hear the others as its access point does."""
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


_CAUTION = 1.0


class _Reach:
    """The most that a radio could do to another."""

    def __init__(self, options: "tuple[Setting, ...] | list[Setting]") -> None:
        self.power = max(power for _, power in options)
        self._mhz = frozenset(phy.centre_mhz(channel) for channel, _ in options)

    def meets(self, other: "_Reach") -> bool:
        return not self._mhz.isdisjoint(other._mhz) or any(
            abs(one - two) < phy.CHANNEL_MHZ for one in self._mhz for two in other._mhz
        )


def _power_of(node: Node) -> float:
    return node.power_mw or phy.USUAL_POWER_MW
