"""Degrees to metres. Positions are (longitude, latitude) on WGS 84."""

import math
from collections.abc import Sequence

from meshswarm.network.reach import Point

EQUATORIAL_RADIUS = 6_378_137.0
METRES_IN_A_DEGREE = math.radians(EQUATORIAL_RADIUS)
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def geocentric(position: Point) -> tuple[float, float, float]:
    """Metres from the Earth's centre. Within 100 km, a straight line between two is true to about a metre."""
    lon, lat = map(math.radians, position)
    normal = EQUATORIAL_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * math.sin(lat) ** 2)
    from_axis = normal * math.cos(lat)
    above_equator = normal * (1 - _ECCENTRICITY_SQUARED) * math.sin(lat)
    return from_axis * math.cos(lon), from_axis * math.sin(lon), above_equator


def project(positions: Sequence[Point], also: Sequence[Point] = ()) -> list[Point]:
    """Metres east and north of the middle position, to the millimetre (azimuthal equidistant).

    The middle is a median in space, so neither a few strays nor the date line displace it.
    The points of `also` follow in the result, and have no say in the middle.
    """
    from pyproj import Proj

    points = [geocentric(position) for position in positions]
    median = [sorted(axis)[len(axis) // 2] for axis in zip(*points, strict=True)]
    lon, lat = positions[min(range(len(points)), key=lambda node: round(math.dist(points[node], median), 3))]
    lons, lats = zip(*positions, *also, strict=True)
    xs, ys = Proj(proj="aeqd", ellps="WGS84", lon_0=lon, lat_0=lat)(lons, lats)
    return [(round(x, 3) + 0.0, round(y, 3) + 0.0) for x, y in zip(xs, ys, strict=True)]


def stretch(points: Sequence[Point]) -> float:
    """The largest share by which `project` may have lengthened a distance between these points."""
    angle = min(max(math.hypot(x, y) for x, y in points) / EQUATORIAL_RADIUS, 3.0)
    return angle / math.sin(angle) - 1 if angle else 0.0
