"""Everything a source says about a network, before a part is chosen and projected."""

from dataclasses import dataclass, field
from typing import NamedTuple

from meshswarm.network.reach import Point, islands, listed_adjacency


class Site(NamedTuple):
    """A node that may have no known place."""

    id: str
    position: Point | None
    """(longitude, latitude) in a survey in degrees, or else (x, y)."""
    max_range: float | None = None
    dofs: int | None = None


@dataclass(frozen=True)
class Source:
    """How a file was read, and how many entries it had before any was merged or left out."""

    format: str = ""
    id_field: str = ""
    coordinates: str = ""
    entries: int = 0
    link_entries: int = 0
    radio_link_entries: int = 0


@dataclass(frozen=True)
class Survey:
    sites: tuple[Site, ...]
    """Ids are distinct."""
    links: tuple[tuple[str, str], ...] | None = None
    """Distinct pairs of sites with a radio link, or `None` where no link is listed."""
    unit: str = "m"
    """The file's unit. Positions that are not degrees have been converted to metres."""
    source: Source = field(default_factory=Source)
    warnings: tuple[str, ...] = ()
    """What was left out or assumed, and why."""

    @property
    def degrees(self) -> bool:
        return self.unit == "degrees"

    @property
    def located(self) -> list[Site]:
        return [site for site in self.sites if site.position is not None]

    @property
    def largest_island(self) -> int:
        """The most located sites that radio links join."""
        groups = islands(listed_adjacency([site.id for site in self.located], self.links or ()))
        return len(groups[0]) if groups else 0
