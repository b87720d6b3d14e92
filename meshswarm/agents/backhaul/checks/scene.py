"""Draws a backhaul for the viewer: the tree on the map, and the frame as a slot chart."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from meshswarm.agents.backhaul.checks.service import Service
from meshswarm.agents.backhaul.layout import DIRECTIONS
from meshswarm.core.scene import Bar, Glyph, Line, Scene
from meshswarm.solvers.backhaul.model import Slot

MAX_BARS = 2000


def draw(
    ids: Sequence[str], base: int, service: Service | None, lost: Collection[str], down: Collection[str]
) -> Scene:
    """`service` is the last grant that was in force. The `lost` have given up their part of it since."""
    glyphs = {name: Glyph("unserved", 0.0) for name in ids if name not in down}
    if ids[base] not in down:
        glyphs[ids[base]] = Glyph("base station", 1.0)
    if service is None:
        return Scene(glyphs, caption="No grant yet")
    live = {node for node, name in enumerate(ids) if name not in lost and name not in down}
    parents = {child: parent for child, parent in service.parents.items() if {child, parent} <= live}
    relays = set(parents.values())
    for node in parents:
        served = (
            f"{direction} {float(service.delivered[direction][node]):.3g} of {service.demands[direction][node]}"
            for direction in DIRECTIONS
            if service.demands[direction][node]
        )
        group = "relay" if node in relays else "leaf"
        glyphs[ids[node]] = Glyph(group, round(float(service.satisfaction(node)), 3), label=", ".join(served))
    active = [
        [_lower_ends(slot, parents) for slot in subframe]
        for subframe in (service.frame.uplink, service.frame.downlink)
    ]
    load = Counter(child for subframe in active for slot in subframe for child in slot)
    most = max(load.values(), default=1)
    lines = [
        Line(ids[child], ids[parent], "tree link", round(load[child] / most, 3), True, f"{load[child]} slots")
        for child, parent in parents.items()
    ]
    lines += _antenna_patterns(ids, service, live)
    shown = longest = max(map(len, active))
    while len(bars := _bars(ids, [subframe[:shown] for subframe in active])) > MAX_BARS:
        shown //= 2
    axis = "slot" if shown == longest else f"slot (the first {shown} of each subframe)"
    caption = f"Size: share of its demand that a station gets. Width: a link's slots per frame, up to {most}"
    return Scene(glyphs, lines, caption, bars, axis)


def _antenna_patterns(ids: Sequence[str], service: Service, live: Collection[int]) -> list[Line]:
    """The beams and nulls of the slot that uses the most DOFs. A pair of beams is one line."""
    subframes = zip(DIRECTIONS, (service.frame.uplink, service.frame.downlink), strict=True)
    slots = {
        f"{way} slot {number}": slot for way, subframe in subframes for number, slot in enumerate(subframe)
    }
    if not slots:
        return []
    name, slot = max(slots.items(), key=lambda item: len(item[1].dofs))
    nulls = [aim for aim in slot.dofs if aim not in slot.links and aim[::-1] not in slot.links]
    return [
        Line(ids[node], ids[target], f"{kind} in {name}", width, arrow=True)
        for kind, width, aims in (("beam", 0.5, slot.links), ("null", 0.0, nulls))
        for node, target in aims
        if node in live and target in live
    ]


def _lower_ends(slot: Slot, parents: Mapping[int, int]) -> list[int]:
    return [end for link in slot.links for end, other in (link, link[::-1]) if parents.get(end) == other]


def _bars(ids: Sequence[str], subframes: Sequence[Sequence[Sequence[int]]]) -> list[Bar]:
    """A row for each link, named for its lower end, with runs of slots merged. The downlink follows the uplink."""
    rows: dict[int, list[Bar]] = {}
    position = 0
    for direction, subframe in zip(DIRECTIONS, subframes, strict=True):
        for slot in subframe:
            for child in slot:
                row = rows.setdefault(child, [])
                if row and row[-1].group == direction and row[-1].start + row[-1].length == position:
                    row[-1].length += 1
                else:
                    row.append(Bar(ids[child], position, 1, direction))
            position += 1
    return [bar for child in sorted(rows) for bar in rows[child]]
