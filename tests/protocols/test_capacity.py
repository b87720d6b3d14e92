"""The capacity protocol, and the model of flows, gains and clashes that it shares with balanced-fair."""

import json
import math
import subprocess
import sys

import pytest

import meshswarm
from meshswarm.agents.capacity.agents import flow as flow_agent
from meshswarm.agents.capacity.agents import link as link_agent
from meshswarm.agents.capacity.agents import scheduler
from meshswarm.api.runs import prepare
from meshswarm.solvers.capacity.rules.scheduler import Grant, Scheduler
from tests.support import ROOT, assert_passed, failed_checks, mqtt, real_network, sim

CASES = json.loads((ROOT / "tests" / "cases" / "capacity.json").read_text())["cases"]
SHORT = {"protocol.rounds": 40}


def scenario_of(case, **settings):
    given = case["inputs"]
    links = given["links"]
    flows = [
        {"path": [links[route[0]][0], *(links[link][1] for link in route)], "weight": weight}
        for route, weight in zip(given["routes"], given["weights"], strict=True)
    ]
    return {
        "network": {"nodes": [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(given["positions"])]},
        "radio": {"exponent": given["exponent"], "noise_mw": given["noise"]},
        "protocol": {"name": "capacity", "flows": flows, "exclusive": given["exclusive"], **settings},
    }


def line(count=3, **settings):
    nodes = [{"id": name, "x": x, "y": 0} for x, name in enumerate("abcdefgh"[:count])]
    return {
        "network": {"nodes": nodes},
        "radio": {"noise_mw": 1},
        "protocol": {"name": "capacity", **settings},
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_solve_meets_the_reference_case(case):
    answer, expected = meshswarm.solve(scenario_of(case)), case["expected"]
    assert (answer.kind, answer.metrics["assignments"]) == ("exact", expected["assignments"])
    assert (answer.value, answer.metrics["bound"]) == pytest.approx([expected["utility"]] * 2, abs=1e-7)
    for key, name in (("flows", "rate"), ("route_prices", "route_price")):
        assert [flow[name] for flow in answer.allocation.values()] == pytest.approx(expected[key], rel=1e-6)
    solo_rates = sorted(link["solo_rate"] for link in answer.extra["links"])
    assert solo_rates == pytest.approx(sorted(expected["solo_rates"]))
    assert sum(piece["share"] for piece in answer.extra["schedule"]) == pytest.approx(1)


def test_searches_iterations_and_power_control_reach_the_solver():
    def solve(**settings):
        return meshswarm.solve(scenario_of(CASES[-2], **settings))

    best, flips, early = solve(), solve(searches=["flip"]), solve(max_iterations=1)
    assert early.value == pytest.approx(solve(searches=[]).value) and not early.metrics["converged"]
    assert early.value < flips.value <= best.value + 1e-9 < solve(power_control=True).value
    assert (early.kind, flips.metrics["searches"]) == ("best-found", ["flip"])


@pytest.mark.parametrize(
    ("settings", "assignments"),
    [({}, 12), ({"clashes": "range"}, 8), ({"clashes": "protocol", "guard": 1.5}, 6)],
)
def test_clash_models_forbid_more_and_more(settings, assignments):
    answer = meshswarm.solve(line(6, flows=[{"from": "a", "to": "f"}], **settings))
    assert answer.metrics["assignments"] == assignments


def test_swarm_on_twelve_links_comes_within_one_percent_with_rates_that_its_schedule_carries():
    result = assert_passed(sim("capacity-12-links", best=True))
    assert (result.metrics["link_count"], result.steps, result.best.kind) == (12, 5000, "exact")
    assert 0 <= result.gap < 0.01
    assert result.gap == pytest.approx(1 - math.exp((result.value - result.best.value) / 12))
    spare = {}
    for piece in result.extra["schedule"]:
        for link, rate in zip(piece["links"], piece["rates"], strict=True):
            spare[tuple(link)] = spare.get(tuple(link), 0) + piece["share"] * rate
    for flow in result.derived["flows"]:
        for link in zip(flow["path"], flow["path"][1:], strict=False):
            spare[link] -= result.allocation[flow["id"]]["rate"]
    assert min(spare.values()) == pytest.approx(0, abs=1e-9)


def test_a_fast_link_that_feeds_a_very_slow_one_is_not_starved():
    gains = {"a": {"b": 1000, "d": 1000}, "b": {"c": 0.001}}
    flows = [{"path": ["a", "b", "c"]}, {"path": ["a", "d"]}]
    assert 0 <= assert_passed(sim(line(4, gains=gains, flows=flows), best=True)).gap < 0.05


def test_routes_avoid_a_listed_link_that_carries_nothing():
    scenario = line(gains={"a": {"b": 1}, "b": {"c": 1}}, flows=[{"from": "a", "to": "c"}])
    scenario["network"]["links"] = [["a", "b"], ["b", "c"], ["a", "c"]]
    assert prepare(scenario).derived["flows"][0]["path"] == ["a", "b", "c"]


def test_swarm_with_power_control_beats_the_best_on_off_schedule():
    gains = {"a": {"b": 100, "d": 1}, "c": {"d": 100, "b": 1}}
    scenario = line(
        4, gains=gains, flows=[{"path": ["a", "b"], "weight": 10}, {"path": ["c", "d"]}], rounds=120
    )
    result = assert_passed(sim(scenario, set={"protocol.power_control": True}))
    assert result.value > meshswarm.solve(scenario).value


def test_one_seed_gives_one_allocation_on_both_runtimes_with_or_without_recovery():
    results = [run("capacity", set=SHORT) for run in (sim, mqtt)] + [
        sim("capacity", set={**SHORT, "recovery": False})
    ]
    first, *others = (assert_passed(result).allocation for result in results)
    assert others == [first, first]


def test_too_few_rounds_give_no_value_and_say_why():
    result = assert_passed(sim("capacity", set={"protocol.rounds": 1}, best=True))
    assert result.value is None and "raise `rounds`" in result.warnings[0]


def granting(links):
    def best(self, prices):
        powers = [float(link in links) for link in range(len(prices))]
        return Grant(links, [1.0] * len(links), self._model.rates(powers).tolist())

    return best


def boasting(self, prices, honest=Scheduler.best):
    grant = honest(self, prices)
    return grant._replace(rates=[2 * rate for rate in grant.rates])


async def quitting(self):
    pass


@pytest.mark.parametrize(
    ("check", "owner", "name", "bug"),
    [
        ("no-clash", Scheduler, "best", granting([0, 1])),
        ("best-grant", Scheduler, "best", granting([0])),
        ("price-rule", Scheduler, "best", boasting),
        ("price-rule", link_agent, "Price", lambda price, honest=link_agent.Price: honest(price * 1.01)),
        ("flow-rule", flow_agent, "Demand", lambda rate, honest=flow_agent.Demand: honest(rate * 1.01)),
        ("complete", scheduler.SchedulerAgent, "lead", quitting),
    ],
)
def test_a_planted_bug_fails_its_check(check, owner, name, bug, monkeypatch):
    monkeypatch.setattr(owner, name, bug)
    assert check in failed_checks(sim(line(flows=[{"path": ["a", "b", "c"]}], rounds=20)))


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (b",a,b,c\na,,15,0.5\nb,15,,3\nc,0.5,3,\n", "ratio"),
        ("Survey of May\r\n\r\nid;c;b;a;z\r\na;0,5;15;-;1\r\nb;3;-;15;1\r\n".encode("utf-16"), "ratio"),
        (b"a  b  c\na 0 15 0.5\nb 15 0 3\n", "ratio"),
        (b"# by node order\n0 15 0.5\n15 0 3\n0.5 3 0\n", "ratio"),
        (b"\xef\xbb\xbfFrom,To,Gain\nb,a,11.76091259\nb,c,4.77121255\na,c,-3\n", "db"),
        (b"tx\trx\tloss\na\tb\t-11.76091259\nb\tc\t-4.77121255\n", "loss-db"),
    ],
)
def test_measured_gains_decide_routes_and_rates_and_are_stored_inline(content, unit, tmp_path):
    (tmp_path / "gains.csv").write_bytes(content)
    scenario = line(gains_file="gains.csv", gains_unit=unit, flows=[{"from": "a", "to": "c"}])
    (tmp_path / "mesh.json").write_text(json.dumps(scenario))
    resolved = prepare(tmp_path / "mesh.json").resolved()
    assert "gains_file" not in resolved["protocol"] and prepare(resolved).resolved() == resolved
    assert meshswarm.solve(resolved).allocation["f1"]["rate"] == pytest.approx(1 / (1 / 4 + 1 / 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\na,,loud\n", "gains.csv:2: 'loud' is not a number"),
        (",a,b\na,,-80\n", "gains_unit"),
        (",a,b,c\na,,1,1\nb,1\n", "gains.csv:3: this row has 2 cells"),
        ("from,to,gain\na,b,1\na,b,2\n", "gains.csv:3: .* twice"),
        (",x,y\nx,,1\n", "no gain joins"),
        ("", "no table"),
    ],
)
def test_a_bad_gain_file_is_refused_with_its_place(text, message, tmp_path):
    (tmp_path / "gains.csv").write_text(text)
    with pytest.raises(meshswarm.InputError, match=message):
        meshswarm.solve(line(gains_file=str(tmp_path / "gains.csv")))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"flows": [{"path": ["a", "z"]}]}, r"flows\[0\].path\[1\]: .*no node 'z'"),
        ({"flows": [{"path": ["a", "b"], "weight": 0}]}, r"flows\[0\].weight"),
        ({"flows": {"random": 0}}, "flows.random"),
        ({"flows": [{"from": "a", "to": "c"}], "range": 0.5}, "no route"),
        ({"range": 0.5}, "no node can reach"),
        ({"gains": {"a": {"b": 1}}, "flows": [{"path": ["b", "c"]}]}, "carries nothing"),
        ({"searches": ["ascent"]}, "power_control"),
        ({"guard": 1}, "clashes: protocol"),
        ({"multi_receivers": ["z"]}, "no node 'z'"),
    ],
)
def test_bad_settings_are_refused_with_their_key(settings, message):
    with pytest.raises(meshswarm.InputError, match=message):
        meshswarm.solve(line(**settings))


@pytest.mark.parametrize("name", ["leipzig-meshviewer.json", "ulm-meshviewer.json", "intel-lab-motes.txt"])
def test_bundled_scenario_runs_on_a_real_network(name):
    result = assert_passed(sim("capacity", network=real_network(name), set=SHORT, best=True))
    assert len(result.derived["flows"]) >= 5 and result.best.kind == "exact"


def test_hosts_import_both_protocols_without_numpy():
    modules = ", ".join(f"meshswarm.agents.{name}.protocol" for name in ("capacity", "balanced_fair"))
    code = f"import sys, {modules}; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
