"""Link quality, signal levels, and networks in which some or all nodes have no position."""

import json
import math
from pathlib import Path

import pytest

from meshswarm.network.spec import NetworkSpec, build_network, inline

IDS = [{"id": name} for name in "abcd"]


def built(folder=Path(), needs_positions=True, **spec):
    spec = NetworkSpec.model_validate(spec)
    return build_network(spec, folder=folder, seed=1, needs_positions=needs_positions)


def rebuilt(network):
    return built(**json.loads(inline(network).model_dump_json(exclude_none=True))).network


def test_links_alone_make_a_network_with_each_directions_best_quality():
    links = [["a", "b", 0.7], ["b", "c", 0.5, 0.9], ["c", "b", 0.2, 0.6], ["c", "d"]]
    network = built(nodes=IDS, links=links).network
    assert network.quality == {("a", "b"): 0.7, ("b", "a"): 0.7, ("b", "c"): 0.6, ("c", "b"): 0.9}
    assert not network.located
    assert network.distance("a", "b") < network.distance("a", "c") < network.distance("a", "d")
    assert rebuilt(network) == network == built(nodes=IDS, links=links).network
    assert network.moved("a", 0, 0).quality == network.quality
    assert len(built(nodes=IDS, links=links, count=2, near="a").network.quality) == 2


def test_levels_and_what_is_known_of_a_node_survive_inlining():
    facts = {"name": "Hall", "gateway": True, "channel": 6, "power_mw": 50, "fixed": True, "client": [1, 2]}
    nodes = [{"id": "a", **facts}, {"id": "b", "foreign": True}, {"id": "c"}]
    network = built(nodes=nodes, levels=[["b", "a", -50], ["c", "a", -80]]).network
    assert network.levels == {("b", "a"): -50, ("c", "a"): -80}
    assert network.distance("a", "b") < network.distance("a", "c")
    assert (network.nodes[0].channel, network.nodes[0].client) == (6, (1, 2))
    assert rebuilt(network) == network


def test_nodes_without_a_position_are_kept_only_where_links_are_enough(tmp_path):
    (tmp_path / "n").write_text("id,lat,lon\na,50,10\nb,,\nc,50.001,10\nd,50.1,10\ne,,\n")
    (tmp_path / "l").write_text("source,target\na,b\nb,c\n")
    spec = {"folder": tmp_path, "file": "n", "links_file": "l"}
    assert built(**spec, count=2).participation == (
        "2 of the file's 5 nodes take part; left out: 2 with no position, 1 outside `count`"
    )
    assert built(**spec).network.located
    assert len(built(**spec, needs_positions=False).network.nodes) == 5
    network = built(**spec, needs_positions=False, island="largest").network
    assert (network.ids, network.located, network.nodes[1].lat) == (("a", "b", "c"), False, None)
    assert network.distance("a", "b") < 111
    assert rebuilt(network) == network


def test_large_island_is_drawn_with_every_node_at_its_own_place():
    links = [[str(node), str(node // 2)] for node in range(1, 300)]
    points = built(nodes=[{"id": node} for node in range(302)], links=links).network.points
    assert len(set(points)) == 302
    assert all(math.isfinite(x + y) for x, y in points)


def test_inline_degrees_are_projected():
    network = built(nodes=[{"id": "a", "lat": 50, "lon": 10}, {"id": "b", "lat": 50.001, "lon": 10}]).network
    assert network.distance("a", "b") == pytest.approx(111.2, abs=0.1)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"nodes": IDS}, r"nodes\[0\].x: this is missing"),
        ({"nodes": [{"id": "z", "x": 0, "y": 0}, *IDS], "links": []}, r"nodes\[1\].x: this is missing"),
        ({"nodes": IDS, "links": [["a", "b", 1.5]]}, "less than or equal to 1"),
        ({"nodes": IDS, "levels": [["a", "z", -50]]}, r"levels\[0\]: there is no node 'z'"),
        ({"nodes": IDS, "links": [], "radius": 5}, "no node has a position"),
    ],
)
def test_wrong_spec_is_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        built(**spec)
