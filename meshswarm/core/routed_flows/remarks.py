"""Warnings about links whose computed rates a radio engineer would not believe."""

import math
from collections.abc import Sequence

from meshswarm.core.world import World
from meshswarm.network.propagation import PRESETS

_WORKING_SNR_DB = 10
_LOUDEST_SNR_DB = 60
_LONGEST_HOP_M = 50_000


def link_remarks(world: World, links: Sequence[tuple[str, str]], power_mw: float) -> list[str]:
    """For gains that follow from positions. A made-up radio on a made-up layout may have any SNR."""
    network, radio, remarks = world.network, world.radio, []
    lengths = {link: network.distance(*link) for link in links}
    snr_db = {
        link: 10 * math.log10(power_mw * radio.gain(length) / radio.noise_mw)
        for link, length in lengths.items()
    }
    weakest, loudest = min(links, key=snr_db.__getitem__), max(links, key=snr_db.__getitem__)

    def described(link: tuple[str, str]) -> str:
        length = f"{lengths[link]:,.0f} m" if network.geographic else f"{lengths[link]:.3g}"
        return f"{'->'.join(link)}, {length} long, has an SNR of {snr_db[link]:.0f} dB"

    if network.geographic and (far := sum(length > _LONGEST_HOP_M for length in lengths.values())):
        remarks.append(
            f"{far} of {len(links)} links in use are over {_LONGEST_HOP_M // 1000} km long, so they may be tunnels "
            f"or have a misplaced end ({described(weakest)}): correct the file, or name other `protocol.flows`"
        )
    # The default range ends at 0 dB, and is rounded.
    if faint := sum(level < -0.1 for level in snr_db.values()):
        fact = (
            f"{faint} of {len(links)} links in use are below the noise in this model ({described(weakest)})"
        )
        lacking = math.ceil(_WORKING_SNR_DB - snr_db[weakest])
        if radio == PRESETS["paper"]:
            remarks.append(
                f"{fact}; for positions in metres, set radio.preset=indoor-2.4ghz or outdoor-2.4ghz"
            )
        elif radio.wifi or network.links is not None:
            gain = radio.unit_gain * 10 ** (lacking / 10)
            remarks.append(
                f"{fact}; if they work, antennas or a clear view give them about {lacking} dB more: "
                f"set radio.unit_gain={gain:.2g}, or give measured gains in protocol.gains_file"
            )
    if radio.wifi and (loud := sum(level > _LOUDEST_SNR_DB for level in snr_db.values())):
        remarks.append(
            f"{loud} of {len(links)} links in use get far higher rates than Wi-Fi reaches ({described(loudest)}); "
            f"to count near nodes as further apart, set radio.min_distance="
            f"{radio.reach(10 ** (40 / 10) * radio.noise_mw / power_mw):.2g}"
        )
    return remarks
