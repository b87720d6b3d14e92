"""The backhaul solvers against values from independent solvers."""

import json
import math
from collections import Counter
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import pytest

from meshswarm.solvers import backhaul as bh
from meshswarm.solvers.backhaul.rules.routing import interference_bottlenecks, layers
from meshswarm.solvers.backhaul.rules.tree import Tree

CASES = json.loads((Path(__file__).parents[1] / "cases" / "backhaul.json").read_text())["cases"]


def load(raw):
    case = SimpleNamespace(**raw["inputs"], expected=raw["expected"])
    points = case.positions
    apart = [{j: math.dist(p, q) for j, q in enumerate(points) if j != i} for i, p in enumerate(points)]
    case.neighbours = [{j: km for j, km in row.items() if km <= case.R_T} for row in apart]
    case.interferers = tuple(tuple(j for j, km in row.items() if km <= case.R_I) for row in apart)
    case.dofs = (case.K,) * len(points)
    case.idle = [0] * len(points)
    case.backhaul = bh.Backhaul(tuple(case.parent), case.interferers, case.dofs)
    return case


@pytest.fixture(params=CASES, ids=lambda raw: raw["name"])
def case(request):
    return load(request.param)


def test_worked_example_gives_the_papers_allocation_in_a_valid_frame():
    case = load(CASES[0])
    grant = bh.make_grant(case.parent, "max-min", case.Q, case.idle, case.T)
    frame = bh.build_frame(case.backhaul, grant)
    delivery = bh.deliver(case.parent, case.Q, bh.link_slots(case.parent, frame.uplink), whole=True)
    assert grant.uplink == delivery.per_node == (0, 1, 1, 2, 3, 2, 2, 3)
    assert delivery.least_ratio == bh.best_ratio(case.backhaul, grant, case.Q, case.idle) == Fraction(2, 3)
    assert bh.verify(case.backhaul, frame.uplink, "uplink") == []
    assert bh.dof_shortage(case.backhaul, grant) is None


def test_layers_match(case):
    hops = {node: depth for depth, layer in enumerate(layers(case.neighbours)) for node in layer}
    assert hops == dict(enumerate(case.expected["layers"]))


def test_itcp_keeps_the_bound_and_has_the_fewest_children(case):
    bottlenecks = enumerate(interference_bottlenecks(case.neighbours, case.interferers), start=1)
    bounds = {str(layer): max(value, case.K - 1) for layer, value in bottlenecks if layer > 1}
    assert bounds == case.expected["itcp_bound"]
    parent = bh.build_tree("itcp", case.neighbours, case.interferers, case.dofs)
    for layer, most in case.expected["itcp_max_children"].items():
        nodes = [node for node, depth in enumerate(case.expected["layers"]) if depth == int(layer)]
        assert max(Counter(parent[node] for node in nodes).values()) == most
        ends = nodes + [parent[node] for node in nodes]
        assert max(len(case.interferers[end]) - 1 for end in ends) <= bounds[layer]


@pytest.mark.parametrize("kind", ["itcp", "bfs"])
def test_layered_trees_take_the_fewest_hops(case, kind):
    tree = Tree(bh.build_tree(kind, case.neighbours, case.interferers, case.dofs))
    assert [len(list(tree.path(node))) for node in range(len(case.Q))] == case.expected["layers"]
    assert all(tree.parent[node] in case.neighbours[node] for node in tree.stations)


def test_mst_length_matches(case):
    tree = Tree(bh.build_tree("mst", case.neighbours, case.interferers, case.dofs))
    length = sum(case.neighbours[node][tree.parent[node]] for node in tree.stations)
    assert length == pytest.approx(case.expected["mst_length"], rel=1e-8)


def test_link_demands_and_node_loads_match(case):
    assert Tree(case.parent).link_demands(case.Q) == case.expected["link_demand"]
    assert Tree(case.parent).node_loads(case.Q) == case.expected["node_load"]


def test_max_min_ratio_matches(case):
    assert bh.max_min_ratio(case.parent, case.Q, case.T) == Fraction(case.expected["special_max_min_ratio"])


def test_least_dofs_match(case):
    found = [
        bh.least_dofs([(v, case.parent[v]) for v in links], case.interferers) for links in case.link_sets
    ]
    assert found == case.expected["least_K_per_link_set"]


def test_fluid_delivery_matches(case):
    delivery = bh.deliver(case.parent, case.Q, case.link_slots)
    per_node = [float(slots) for slots in delivery.per_node]
    assert delivery.throughput == case.expected["delivered_throughput"]
    assert per_node == pytest.approx(case.expected["delivered_per_node"], rel=1e-8)
    assert float(delivery.least_ratio) == pytest.approx(case.expected["delivered_min_ratio"], rel=1e-8)
    assert delivery.jain == pytest.approx(case.expected["delivered_jain"], rel=1e-8)
