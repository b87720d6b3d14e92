"""Choosing a part of a network."""

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from meshswarm.errors import InputError, suggest
from meshswarm.network.layout import laid_out
from meshswarm.network.options import Part
from meshswarm.network.phrases import counted, listed, quoted
from meshswarm.network.projection import geocentric
from meshswarm.network.reach import Adjacency, islands, listed_adjacency
from meshswarm.network.survey import Pair, Site, Survey

Place = tuple[float, ...]
"""Metres in the plane, or in space for a survey in degrees."""

_SEARCH_EFFORT = 10_000_000
"""Neighbours visited in search of the densest place; past this, only every so-manyth node is a candidate."""
_FAR_METRES = 50_000


def select(survey: Survey, part: Part, *, needs_positions: bool = True) -> Survey:
    """The sites that `part` keeps, in file order, each with a position, and the links among them.

    Sites with no position are laid out where links or levels can stand in for it, and else left out.
    """
    notes, left_out = list(survey.warnings), {}
    sites = list(survey.sites)

    def keep(kept: list[Site], reason: str) -> list[Site]:
        if len(kept) < len(sites):
            left_out[reason] = len(sites) - len(kept)
        return kept

    if part.radius is not None and not survey.located:
        raise InputError(
            "no node has a position to measure from", hint="Use `count`.", key=("network", "radius")
        )
    if part.longest_link is not None:
        survey = _without_long_links(survey, part.longest_link, notes)
    if survey.has_topology and not (needs_positions and survey.located):
        survey = laid_out(survey)
    sites = keep(survey.located, "with no position")
    notes += unlocated_notes(survey)
    if part.offline == "exclude":
        sites = keep([site for site in sites if not site.offline], "offline or not built")
        if not sites:
            raise InputError("every node is offline or not built", key=("network", "offline"))
    centre = _given_centre(survey, part, notes)
    if part.radius is not None:
        places = _places(sites, survey)
        centre = centre or _most_crowded(places, part.radius)
        distances = [_distance(place, centre) for place in places]
        if min(distances) > part.radius:
            hint = f"The nearest is {min(distances):,.0f} away." + _order_hint(survey)
            raise InputError(f"no node lies within {part.radius:g}", hint=hint, key=("network", "radius"))
        near = [site for site, distance in zip(sites, distances, strict=True) if distance <= part.radius]
        sites = keep(near, "outside `radius`")
    links = (survey.links if survey.levels is None else tuple(survey.levels)) if part.island else None
    if links is not None:
        largest = islands(listed_adjacency(_ids(sites), links))[0]
        sites = keep([sites[node] for node in largest], "outside the largest `island`")
    elif part.island:
        notes.append("`island` leaves nothing out: no radio link is listed, so range decides who can talk")
    if part.count is not None and part.count > len(sites):
        notes.append(f"`count` asks for {part.count:,} nodes, but there are only {len(sites):,}")
    elif part.count is not None and part.count < len(sites):
        places = _places(sites, survey)
        centre = centre or _densest(places, part.count)
        neighbours = None if links is None else listed_adjacency(_ids(sites), links)
        distances = [_distance(place, centre) for place in places]
        nearest = sorted(_nearest(distances, part.count, neighbours))
        sites = keep([sites[node] for node in nearest], "outside `count`")
    if part.offline is None:
        notes += offline_notes(sites)
    if (gateways := sum(bool(site.gateway) for site in survey.sites)) and not any(
        site.gateway for site in sites
    ):
        notes.append(
            f"the file marks {counted(gateways, 'gateway')}, but none is among the nodes that take part"
        )
    kept = set(_ids(sites))
    return replace(
        survey,
        sites=tuple(sites),
        links=survey.links and tuple(link for link in survey.links if kept.issuperset(link)),
        quality=_among(survey.quality, kept),
        levels=survey.levels and _among(survey.levels, kept),
        warnings=tuple(notes),
        left_out=left_out,
    )


def unlocated_notes(survey: Survey) -> list[str]:
    names = [quoted(site.id) for site in survey.sites if site.position is None]
    return (
        [f"a run leaves out {counted(len(names), 'node')} with no position: {listed(names)}"] if names else []
    )


def offline_notes(sites: Sequence[Site]) -> list[str]:
    names = [quoted(site.id) for site in sites if site.offline]
    note = f"kept {counted(len(names), 'node')} that the file marks as offline or not built: {listed(names)}"
    return [f"{note}; set `offline` to exclude to leave such nodes out"] if names else []


def _without_long_links(survey: Survey, longest: float, notes: list[str]) -> Survey:
    long = {link for link, length in survey.lengths().items() if length > longest}
    if not long:
        return survey
    notes.append(f"left out {counted(len(long), 'link')} longer than {longest:,g} m")
    return replace(
        survey,
        links=tuple(link for link in survey.links or () if link not in long),
        quality={
            pair: share for pair, share in survey.quality.items() if long.isdisjoint((pair, pair[::-1]))
        },
    )


def _among(values: Mapping[Pair, float], kept: set[str]) -> dict[Pair, float]:
    return {pair: value for pair, value in values.items() if kept.issuperset(pair)}


def _ids(sites: Sequence[Site]) -> list[str]:
    return [site.id for site in sites]


def _places(sites: Sequence[Site], survey: Survey) -> list[Place]:
    return [survey.in_metres(site.position) for site in sites if site.position is not None]


def _distance(one: Place, other: Place) -> float:
    # Rounded, so that the last bit of a platform's sine breaks no tie.
    return round(math.dist(one, other), 6)


def _order_hint(survey: Survey) -> str:
    return " `near` is [latitude, longitude], and distances are metres." if survey.degrees else ""


def _given_centre(survey: Survey, part: Part, notes: list[str]) -> Place | None:
    key = ("network", "near")
    if part.near is None:
        return None
    if part.count is None and part.radius is None:
        raise InputError("`near` alone chooses nothing", hint="Add `count` or `radius`.", key=key)
    if isinstance(part.near, str):
        site = next((site for site in survey.sites if site.id == part.near), None)
        if site is None:
            hint = suggest(part.near, _ids(survey.located))
            raise InputError(f"there is no node {part.near!r}", hint=hint, key=key)
        if site.position is None:
            raise InputError(f"node {site.id!r} has no position", hint="Name a located node.", key=key)
        return _places([site], survey)[0]
    if not survey.degrees:
        return part.near
    lat, lon = part.near
    places = _places(survey.located, survey)
    given, swapped = (
        min(math.dist(at, place) for place in places) for at in map(geocentric, [(lon, lat), (lat, lon)])
    )
    if abs(lat) > 90 or abs(lon) > 180 or swapped < _FAR_METRES < given:
        hint = f"Did you mean [{lon}, {lat}]? " if swapped < _FAR_METRES else ""
        cause = f"latitude {lat} and longitude {lon} are nowhere near this network"
        raise InputError(cause, hint=f"{hint}The order is [latitude, longitude].", key=key)
    if given > _FAR_METRES:
        notes.append(f"`near` is {given / 1000:,.0f} km from the nearest node")
    return geocentric((lon, lat))


def _densest(places: Sequence[Place], count: int) -> Place:
    """The node about which the smallest circle holds `count` nodes."""
    from scipy.spatial import KDTree

    candidates = list(dict.fromkeys(places))[:: 1 + len(places) * count // _SEARCH_EFFORT]
    radii, _ = KDTree(places).query(candidates, k=[count])
    return candidates[int(radii.round(6).argmin())]


def _most_crowded(places: Sequence[Place], radius: float) -> Place:
    """The node with the most others within `radius`."""
    from scipy.spatial import KDTree

    candidates = list(dict.fromkeys(places))[:: 1 + len(places) ** 2 // (20 * _SEARCH_EFFORT)]
    crowds = KDTree(places).query_ball_point(candidates, radius, return_length=True)
    return candidates[int(crowds.argmax())]


def _nearest(distances: Sequence[float], count: int, neighbours: Adjacency | None) -> list[int]:
    """The `count` nearest nodes; with `neighbours`, each is linked to one taken before it."""
    order = sorted(range(len(distances)), key=distances.__getitem__)
    if neighbours is None:
        return order[:count]
    taken: list[int] = []
    frontier, seen = [(0.0, order[0])], {order[0]}
    while len(taken) < count:
        taken.append(heapq.heappop(frontier)[1])
        for other in neighbours[taken[-1]]:
            if other not in seen:
                seen.add(other)
                heapq.heappush(frontier, (distances[other], other))
    return taken
