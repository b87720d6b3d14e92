"""Distances that tie when they should."""

from decimal import Context, Decimal

Point = tuple[float, float]

_WORKING = Context(prec=50)
_KEPT = Context(prec=12)


def squared_distance(one: Point, other: Point) -> float:
    """The squared distance between the points as written in decimal, to 12 significant digits.

    Plain float arithmetic would put x = 0.4 beyond a range of 0.3 from x = 0.1, and would make the equal
    distances of a grid unequal. Here they tie, and give the same float on every machine.
    """
    dx, dy = (_WORKING.subtract(Decimal(str(a)), Decimal(str(b))) for a, b in zip(one, other, strict=True))
    return float(_KEPT.add(_WORKING.multiply(dx, dx), _WORKING.multiply(dy, dy)))


def squared(length: float) -> float:
    """A range squared, rounded as `squared_distance` rounds."""
    return squared_distance((0, 0), (length, 0))
