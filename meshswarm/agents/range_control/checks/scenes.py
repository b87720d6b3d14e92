"""What the viewer draws of a game, and of traffic."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from meshswarm.agents.range_control.checks.airwaves import Airwaves
from meshswarm.agents.range_control.checks.responses import Responses
from meshswarm.agents.range_control.layout import Layout
from meshswarm.core.scene import Bar, Glyph, Line, Scene

_ROWS_DRAWN = 40


@dataclass(frozen=True)
class Focus:
    """A game's latest move. The squared range, the flow's bottleneck and the total rate are those before it."""

    turn: int
    flow: str
    node: int
    range2: float
    bottleneck: int
    total_rate: float


def game_scene(
    layout: Layout, flows: tuple[str, ...], ranges2: Sequence[float], holder: str | None, focus: Focus | None
) -> Scene:
    """One flow stands out: the last to have moved, or before any move the token's holder."""
    ids, instance = layout.ids, layout.instance(flows)
    responses = Responses(instance, "none", ranges2)
    score, top = responses.score, max(1, *responses.score.contention)
    glyphs = {node: Glyph("station", level / top) for node, level in zip(ids, score.contention, strict=True)}
    shown = focus.flow if focus else holder
    path = set(pairwise(layout.paths[shown])) if shown and shown in flows else set()
    links = {(ids[sender], ids[receiver]) for sender, receiver in instance.degrees}
    plain = sorted({tuple(sorted(link)) for link in links if link not in path and link[::-1] not in path})
    lines = [Line(one, other, "link", 0.0) for one, other in plain]
    lines += [Line(*link, "flow in focus", 0.6, arrow=True) for link in sorted(path)]
    story = ""
    if shown and shown in flows:
        worst = focus.bottleneck if focus else responses.bottleneck(flows.index(shown))
        glyphs[ids[worst]].group = "its bottleneck"
        lines += [Line(ids[node], ids[worst], "hidden from it", 0.3) for node in responses.hidden_from(worst)]
        story = f"{shown} has the token, and its bottleneck is {ids[worst]}. "
    for node in instance.reach2:
        if instance.min_power[node] < ranges2[node] and focus:
            glyphs[ids[node]].group = "range raised"
    if focus and focus.node in instance.reach2:
        mover, old, new = ids[focus.node], math.sqrt(focus.range2), math.sqrt(ranges2[focus.node])
        glyphs[mover].ring = new
        gained = instance.covered(focus.node, ranges2[focus.node]) - instance.covered(
            focus.node, focus.range2
        )
        lines += [Line(mover, ids[node], "range raised", 0.6, True, "now heard") for node in sorted(gained)]
        story = (
            f"Turn {focus.turn}: {focus.flow}, whose bottleneck was {ids[focus.bottleneck]}, changed the range of "
            f"{mover} from {old:.4g} to {new:.4g}{' m' * layout.network.geographic} (the ring). The total rate "
            f"went from {focus.total_rate:.3g} to {float(score.total_rate):.3g}. "
        )
    for flow, nodes in layout.paths.items():
        rate = str(score.flow_rates[flows.index(flow)]) if flow == shown and flow in flows else ""
        glyphs[flow] = Glyph("flow in focus" if flow == shown else "controller", 0.0, label=rate, at=nodes[0])
    return Scene(glyphs, lines, f"{story}Size: contention, up to {top}.")


def traffic_scene(layout: Layout, air: Airwaves, queued: Mapping[str, int], frame: int) -> Scene:
    """The queues, and the data slots of one frame."""
    size, longest = air.framing.data_slots, max(1, *queued.values())
    glyphs = {node: Glyph("idle", size=0.0) for node in layout.ids}
    glyphs |= {flow: Glyph("controller", 0.0, at=path[0]) for flow, path in layout.paths.items()}
    for node, carrier in air.carriers.items():
        group = "packets queued" if queued[node] else "queues empty"
        glyphs[node] = Glyph(group, queued[node] / longest, round(math.sqrt(carrier.range2), 6))
    start, used, bars = frame * size, Counter[tuple[str, str]](), []
    for sender in [node for node in layout.ids if node in air.carriers][:_ROWS_DRAWN]:
        for slot, burst in air.bursts[sender].items():
            if start <= slot < start + size:
                used[sender, burst.receiver] += 1
                clash = set(air.senders(burst.receiver, slot)) - {sender}
                bars.append(Bar(sender, slot - start, 1, "collision" if clash else "data"))
    links = [(layout.ids[sender], layout.ids[receiver]) for sender, receiver in layout.whole.degrees]
    lines = [Line(*link, "data" if used[link] else "link", used[link] / size, arrow=True) for link in links]
    unit = "metres" if layout.network.geographic else "the network's units"
    caption = f"Ring: range, in {unit}. Size: packets queued, up to {longest}. Width: slots used of {size}."
    return Scene(glyphs, lines, caption, bars, "data slot of the frame")
