"""Warnings about nodes that get no flow, and links whose computed rates a radio engineer would not believe."""

import math
from collections.abc import Sequence

from meshswarm.core.world import World

Hop = tuple[str, str]

_WORKING_SNR_DB = 10
_GOOD_SNR_DB = 40
_LOUDEST_SNR_DB = 60
_MOST_ANTENNA_DB = 60
_LONGEST_HOP_M = 50_000


class LinkBudget:
    """The SNR that follows from a distance."""

    def __init__(self, world: World, power_mw: float) -> None:
        self._network, self._radio, self._power_mw = world.network, world.radio, power_mw

    def snr_db(self, length: float) -> float:
        return 10 * math.log10(max(self._power_mw * self._radio.gain(length) / self._radio.noise_mw, 1e-300))

    def gain_setting(self, length: float) -> str:
        """The setting with which a link of this length works."""
        gain = self._radio.unit_gain * 10 ** ((_WORKING_SNR_DB - self.snr_db(length)) / 10)
        return f"radio.unit_gain={_rounded(gain)}"

    def describe(self, link: Hop) -> str:
        length = self._network.distance(*link)
        text = f"{length:,.0f} m" if self._network.geographic else f"{length:.3g}"
        return f"{'->'.join(link)}, {text} long, has an SNR of {self.snr_db(length):.0f} dB"

    def link_remarks(self, links: Sequence[Hop]) -> list[str]:
        """A made-up radio on a layout that lists no links may have any SNR, as in the papers' examples."""
        network, radio, remarks = self._network, self._radio, []
        lengths = dict(sorted(((link, network.distance(*link)) for link in links), key=lambda item: item[1]))
        far = [link for link, length in lengths.items() if network.geographic and length > _LONGEST_HOP_M]
        # The default range ends at 0 dB, and is rounded.
        faint = [link for link, length in lengths.items() if self.snr_db(length) < -0.1 and link not in far]
        loud = [link for link, length in lengths.items() if self.snr_db(length) > _LOUDEST_SNR_DB]
        in_use = f"of {len(links)} links in use"
        if far:
            remarks.append(
                f"{len(far)} {in_use} are over {_LONGEST_HOP_M // 1000} km long ({self.describe(far[-1])}), so "
                "their rates mean nothing: they may be cables, or have a misplaced end. Correct the file, or "
                "give measured gains in protocol.gains_file"
            )
        if faint and (radio.wifi or network.links is not None):
            longest = lengths[faint[-1]]
            remarks.append(
                f"{len(faint)} {in_use} are below the noise in this model ({self.describe(faint[-1])}). If they "
                f"work, antennas or a clear view give them about {_WORKING_SNR_DB - self.snr_db(longest):.0f} dB "
                f"more: set {self.gain_setting(longest)}, or give measured gains in protocol.gains_file"
            )
        if loud and radio.wifi:
            nearest = radio.reach(10 ** (_GOOD_SNR_DB / 10) * radio.noise_mw / self._power_mw)
            remarks.append(
                f"{len(loud)} {in_use} get far higher rates than Wi-Fi reaches ({self.describe(loud[0])}). "
                f"To count near nodes as further apart, set radio.min_distance={_rounded(nearest)}"
            )
        return remarks

    def unreached_remark(self, apart: Sequence[str], base: str, joining_range: float | None) -> str:
        """`joining_range` would connect all nodes, where distance decides who is linked."""
        named = ", ".join(apart[:3]) + (", ..." if len(apart) > 3 else "")
        fact = f"{len(apart):,} of {len(self._network.ids):,} nodes cannot reach the base {base} ({named})"
        if joining_range is None or (self._radio.wifi and self.snr_db(joining_range) < -_MOST_ANTENNA_DB):
            return f"{fact}: no usable link joins them to it. To study another part, set protocol.base"
        remedy = f"protocol.range={_rounded(joining_range * 1.001, 4)}"
        if self._radio.wifi and self.snr_db(joining_range) < 0:
            remedy += f" and, for antennas that make such hops work, {self.gain_setting(joining_range)}"
        return f"{fact}. To join them all, set {remedy}"


def _rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"
