"""What is odd about the layout of a network, and bears on a run's result."""

import math
from collections import Counter
from statistics import median_low

from meshswarm.network.projection import geocentric
from meshswarm.network.reach import islands, listed_adjacency
from meshswarm.network.survey import Survey

_STRAY_METRES = 50_000


def remarks(survey: Survey) -> list[str]:
    at = {site.id: site.position for site in survey.sites if site.position is not None}
    found = []
    if shared := sum(count for count in Counter(at.values()).values() if count > 1):
        found.append(f"nodes that share their position with another: {shared:,}")
    if at and survey.degrees:
        places = [geocentric(position) for position in at.values()]
        middle = [median_low(axis) for axis in zip(*places, strict=True)]
        distances = [math.dist(place, middle) for place in places]
        usual = max(_STRAY_METRES, 10 * median_low(distances))
        if strays := sum(distance > usual for distance in distances):
            found.append(
                f"nodes far from the rest, up to {max(distances) / 1000:,.0f} km: {strays:,}; "
                "`count` or `radius` leaves them out"
            )
    if at and survey.links is not None:
        if flat := sum(one in at and at[one] == at.get(other) for one, other in survey.links):
            found.append(f"radio links that are 0 m long: {flat:,}")
        if len(groups := islands(listed_adjacency(list(at), survey.links))) > 1:
            found.append(
                f"the radio links leave {len(groups):,} islands, the largest with {len(groups[0]):,} of "
                f"{len(at):,} located nodes; `island` keeps that one"
            )
    return found
