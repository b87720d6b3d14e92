"""Log-distance propagation: the share of a transmitter's power that arrives at a distance."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from meshswarm.network.topology import Network
from meshswarm.schema import BuiltInSchema

Preset = Literal["paper", "indoor-2.4ghz", "outdoor-2.4ghz"]


@dataclass(frozen=True)
class Propagation:
    """gain = unit_gain * max(distance, min_distance) ** -exponent."""

    preset: Preset
    exponent: float
    noise_mw: float
    unit_gain: float
    min_distance: float
    client_distance: float
    """How far a client typically is from its access point."""

    @property
    def wifi(self) -> bool:
        return self.preset != "paper"

    def gain(self, distance: float) -> float:
        return float(self.unit_gain * max(distance, self.min_distance) ** -self.exponent)

    def reach(self, gain: float) -> float:
        """The distance at which the gain has fallen to `gain`."""
        return float((self.unit_gain / gain) ** (1 / self.exponent))


_FREE_SPACE_AT_ONE_METRE = 10 ** (-40.05 / 10)  # at 2.4 GHz
_WIFI_NOISE_MW = 10 ** (-95 / 10)  # thermal noise in 20 MHz, and a noise figure of 6 dB

PRESETS: dict[Preset, Propagation] = {
    "paper": Propagation("paper", 2.0, 2.0, 1.0, 0.001, 2.5),
    "indoor-2.4ghz": Propagation("indoor-2.4ghz", 3.0, _WIFI_NOISE_MW, _FREE_SPACE_AT_ONE_METRE, 1.0, 10.0),
    "outdoor-2.4ghz": Propagation("outdoor-2.4ghz", 3.5, _WIFI_NOISE_MW, _FREE_SPACE_AT_ONE_METRE, 1.0, 30.0),
}


class RadioSpec(BuiltInSchema):
    """A preset, and the values of it to replace."""

    preset: Preset | None = None
    """By default `outdoor-2.4ghz` for positions in degrees, `indoor-2.4ghz` for scans, and otherwise `paper`."""
    exponent: float | None = Field(None, gt=0, le=10)
    noise_mw: float | None = Field(None, ge=1e-30, le=1e30)
    unit_gain: float | None = Field(None, ge=1e-30, le=1e30)
    """The gain at distance 1."""
    min_distance: float | None = Field(None, ge=1e-9)
    """Nearer nodes count as this far apart, so that nodes at one place have a finite gain."""

    def resolve(self, network: Network) -> Propagation:
        in_plane: Preset = "paper" if network.levels is None else "indoor-2.4ghz"
        preset = PRESETS[self.preset or ("outdoor-2.4ghz" if network.geographic else in_plane)]
        return Propagation(**{**vars(preset), **self.model_dump(exclude_none=True)})
