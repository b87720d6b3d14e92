"""A plan beside the present one and beside least-congested-channel, in numbers, words and a picture."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from meshswarm.agents.wifi.layout import WifiProblem
from meshswarm.core.agent import keyed_random
from meshswarm.core.referee import Outcome
from meshswarm.core.scene import Glyph, Scene
from meshswarm.network.phrases import counted, listed, quoted
from meshswarm.solvers.wifi import phy
from meshswarm.solvers.wifi.airspace import Airspace
from meshswarm.solvers.wifi.plans import least_congested
from meshswarm.solvers.wifi.site import Site, geometric_mean

_BOOT_ORDERS = 5

Figures = dict[str, float]


def scene_of(airspace: Airspace) -> Scene:
    site = airspace.site
    top = max(power for cell in site.cells.values() for _, power in cell.options)
    glyphs = {
        name: Glyph("foreign", 0.2, label=f"channel {channel}") for name, (channel, _) in site.foreign.items()
    }
    for name, mbps in airspace.throughputs().items():
        channel, power = airspace.plan[name]
        label, trouble = f"{power:.3g} mW, {mbps:.1f} Mbit/s", "starved" if mbps < phy.STARVED_MBPS else ""
        glyphs[name] = Glyph(f"channel {channel}", power / top, label=label, trouble=trouble)
    caption = (
        f"Size: transmit power, up to {top:.3g} mW. Starved: predicted under {phy.STARVED_MBPS:g} Mbit/s"
    )
    return Scene(glyphs, caption=caption)


def outcome_of(problem: WifiProblem, airspace: Airspace) -> Outcome:
    site, plan, mbps = airspace.site, airspace.plan, airspace.throughputs()
    if not plan:
        return Outcome()
    figures = _figures(mbps)
    outcome = Outcome(airspace.allocation(), {"total": figures["total"], "starved": figures["starved"]})
    outcome.summary.append(("predicted", f"{figures['total']:,.1f} Mbit/s in all, {_starved(figures)}"))

    rivals: dict[str, Figures] = {}
    present = {name: setting for name in plan if (setting := site.cells[name].present)}
    if len(present) == len(plan):
        rivals["present"] = _figures(Airspace(site, present).throughputs())
    rivals["least_congested"] = _least_congested(site, list(mbps), problem.world.seed)
    for key, theirs in rivals.items():
        gain, in_total = (figures[figure] / theirs[figure] - 1 for figure in ("value", "total"))
        outcome.metrics |= {key: theirs, f"gain_over_{key}": gain}
        label = "over the present plan" if key == "present" else "over least-congested"
        text = f"{gain:+.0%} in geometric mean and {in_total:+.0%} in total; that plan has {_starved(theirs)}"
        outcome.summary.append((label, text))
    if any(site.cells[name].guessed for name in plan):
        outcome.summary.append(
            ("caution", "without the clients' positions, expect much smaller gains than these")
        )
    if present:
        channels = sum(plan[name][0] != channel for name, (channel, _) in present.items())
        powers = sum(site.cells[name].changes(plan[name]) for name in present) - channels
        outcome.metrics |= {"channel_changes": channels, "power_changes": powers}
        outcome.summary.append(("changes", f"{counted(channels, 'channel')} and {counted(powers, 'power')}"))
    outcome.metrics["mean_neighbours"] = round(fmean(map(len, site.neighbours.values())), 2)
    outcome.warnings = list(_doubts(problem, airspace, outcome.metrics.get("gain_over_present", 0.0)))
    return outcome


def _figures(mbps: Mapping[str, float]) -> Figures:
    starved = sum(one < phy.STARVED_MBPS for one in mbps.values())
    return {"value": geometric_mean(mbps), "total": sum(mbps.values()), "starved": starved}


def _starved(figures: Figures) -> str:
    return f"{figures['starved']:g} under {phy.STARVED_MBPS:g} Mbit/s"


def _least_congested(site: Site, names: Sequence[str], seed: int) -> Figures:
    """The mean over several orders of booting."""
    airspace, boots = Airspace(site), []
    for boot in range(_BOOT_ORDERS):
        airspace.adopt(least_congested(site, names, keyed_random(seed, "least-congested", boot)))
        boots.append(_figures(airspace.throughputs()))
    return {figure: fmean(boot[figure] for boot in boots) for figure in boots[0]}


def _doubts(problem: WifiProblem, airspace: Airspace, gain_over_present: float) -> Iterator[str]:
    site, settings, plan = airspace.site, problem.settings, airspace.plan
    nodes = [node for node in problem.ours if node.id in plan]
    if gain_over_present < -0.005:
        yield "the present plan is predicted to be better: keep it, unless it uses settings that are not allowed"
    if problem.network.levels is not None and not all(map(problem.knows_client, nodes)):
        level = phy.to_db(phy.CLIENT_MW * problem.world.radio.gain(settings.client_distance or 0.0))
        yield (
            f"scans do not show clients, so each is taken to be heard at {level:.0f} dBm. Give weaker ones in "
            "`protocol.clients` before you lower any power"
        )
    doubts = {
        "even full power leaves less than the fade margin at the client of": [
            node.id
            for node in nodes
            for cell in (site.cells[node.id],)
            if phy.to_db(cell.options[-1][1] * cell.own_gain / phy.SENSITIVITY_MW) < settings.fade_margin_db
        ],
        "`protocol.channels` has none in their band, so these keep their channel:": [
            node.id
            for node in nodes
            if not problem.is_fixed(node) and plan[node.id][0] not in (settings.channels or ())
        ],
        "these foreign networks have no channel, and are left out:": [
            node.id for node in problem.network.nodes if node.foreign and node.id not in site.foreign
        ],
        "these sense more access points on their channel than `protocol.max_neighbours` lets them count, "
        "so their predictions are too high:": [name for name in plan if _senses_strangers(airspace, name)],
    }
    yield from (f"{doubt} {listed(map(quoted, names))}" for doubt, names in doubts.items() if names)


def _senses_strangers(airspace: Airspace, name: str) -> bool:
    plan, site = airspace.plan, airspace.site
    return any(
        plan[other][0] == plan[name][0] and plan[other][1] * gain >= phy.SENSITIVITY_MW
        for other, gain in site.cells[name].to_ap.items()
        if other in plan and other not in site.neighbours[name]
    )
