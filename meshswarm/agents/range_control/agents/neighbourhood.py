"""What a station has learnt of those within two hops, from their adverts, and the elections that follow."""

from collections.abc import Mapping

from msgspec.structs import replace

from meshswarm.agents.range_control.messages import Advert
from meshswarm.solvers.range_control.rules.election import is_elected, next_election


class Neighbourhood:
    def __init__(self, own: Advert, seed: int) -> None:
        self.own = own
        self.adverts: dict[str, Advert] = {}
        """Of the stations within r_max that carry traffic."""
        self._seed = seed

    def revise(self, range2: float, distances2: Mapping[str, float]) -> None:
        """Work the own advert out anew. Two stations are neighbours if either hears the other."""
        near = [
            advert
            for other, advert in self.adverts.items()
            if distances2[other] <= max(range2, advert.range2)
        ]
        neighbours = {advert.rank for advert in near}
        rivals = neighbours.union(*(advert.neighbours for advert in near)) - {self.own.rank}
        revised = Advert(
            self.own.edition, self.own.rank, range2, tuple(sorted(neighbours)), tuple(sorted(rivals))
        )
        if revised != self.own:
            self.own = replace(revised, edition=revised.edition + 1)

    def wins(self, control_slot: int) -> bool:
        return is_elected(self.own.rank, self.own.rivals, control_slot, self._seed)

    def next_win(self, sender: str, after: int) -> int:
        """When a neighbour is next elected. Of one that has not introduced itself, the soonest is assumed."""
        if (advert := self.adverts.get(sender)) is None:
            return after + 1
        return next_election(advert.rank, advert.rivals, after, self._seed)
