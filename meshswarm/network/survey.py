"""Everything a source says about a network, before a part is chosen and projected."""

from dataclasses import dataclass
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
class Survey:
    sites: tuple[Site, ...]
    """Ids are distinct."""
    links: tuple[tuple[str, str], ...] | None = None
    """Distinct pairs of sites with a radio link, or `None` where no link is listed."""
    degrees: bool = False
    format: str = ""
    coordinates: str = ""
    """Where the positions came from, in words."""
    warnings: tuple[str, ...] = ()
    """What was left out or assumed, and why."""

    @property
    def located(self) -> list[Site]:
        return [site for site in self.sites if site.position is not None]

    @property
    def largest_island(self) -> int:
        """The most located sites that radio links join."""
        groups = islands(listed_adjacency([site.id for site in self.located], self.links or ()))
        return len(groups[0]) if groups else 0
