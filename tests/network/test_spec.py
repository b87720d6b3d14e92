import json
import math
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import pytest
from pyproj import Geod

from meshswarm.errors import InputError
from meshswarm.network.reach import adjacency, islands
from meshswarm.network.spec import NetworkSpec, build_network, inline

LINE = {"kind": "line", "nodes": 6}
TOWN = "id,lat,lon\nfar,51.40,12.50\na,51.300,12.300\nb,51.301,12.300\nc,51.300,12.302\nlost,,\n"


def built(folder=Path(), seed=1, **spec):
    return build_network(NetworkSpec.model_validate(spec), folder=folder, seed=seed)


def ids(**spec):
    return " ".join(built(**spec).network.ids)


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.csv").write_text(TOWN)
    return {"folder": tmp_path, "file": "town.csv"}


def test_importing_the_spec_loads_no_heavy_library():
    heavy = "{'numpy', 'scipy', 'networkx', 'pyproj', 'openpyxl'}"
    code = f"import sys, meshswarm.network.spec, meshswarm.network.flows; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_uniform_layout_depends_on_the_seed_alone():
    spec = {"nodes": 50, "width": 10, "height": 2}
    network = built(generate=spec).network
    assert network == built(generate=spec).network != built(generate=spec, seed=2).network
    assert all(0 <= x <= 10 and 0 <= y <= 2 for x, y in network.points)
    assert network.ids[:2] == ("n1", "n2")


@pytest.mark.parametrize("grow", [False, True])
def test_connected_uniform_layout_is_connected_from_the_corner(grow):
    result = built(generate={"nodes": 25, "corner": True, "connected": 2.2, "grow": grow})
    assert result.network.points[0] == (0, 0)
    assert len(islands(adjacency(result.network, 2.2))) == 1
    assert any("grown" in warning for warning in result.warnings) == grow


@pytest.mark.parametrize(("grow", "message"), [(False, "none of 5,000 draws"), (True, "only 1 of 5 nodes")])
def test_layout_that_cannot_be_connected_is_refused(grow, message):
    with pytest.raises(InputError, match=f"network.generate.connected: {message}"):
        built(generate={"nodes": 5, "connected": 1e-5, "grow": grow})


def test_grid_and_line_are_evenly_spaced():
    grid = built(generate={"kind": "grid", "rows": 2, "columns": 2, "spacing": 5}).network
    assert grid.points == ((0, 0), (5, 0), (0, 5), (5, 5))
    assert built(generate={"kind": "grid", "nodes": 5}).network.points[3:] == ((0, 1), (1, 1))
    assert built(generate=LINE).network.points[-1] == (5, 0)


def test_clusters_stay_within_their_spread():
    points = built(
        generate={"kind": "clusters", "nodes": 30, "clusters": 3, "width": 100, "spread": 2}
    ).network.points
    assert all(math.dist(*pair) <= 4 for start in range(3) for pair in combinations(points[start::3], 2))
    assert math.dist(points[0], points[1]) > 4


def test_count_keeps_the_densest_nodes_or_those_near_a_place(town):
    assert ids(**town, count=3) == "a b c"
    assert ids(**town, count=1, near=[51.39, 12.49]) == "far"
    assert ids(generate=LINE, count=3, near="n5") == "n4 n5 n6"
    assert ids(generate=LINE, count=1, near=[1.5, 0]) == "n2"


def test_radius_is_in_metres(town):
    assert ids(**town, radius=120, near="a") == "a b"
    assert ids(**town, radius=500) == "a b c"


def test_count_beyond_the_network_keeps_all_and_says_so():
    assert "only 6" in built(generate=LINE, count=9).warnings[0]


def test_count_within_the_largest_island_stays_connected():
    nodes = [{"id": name, "x": x, "y": 0} for name, x in zip("abcde", (0, 1, 50, 2, 3), strict=True)]
    links = [["a", "c"], ["c", "b"], ["d", "e"]]
    assert ids(nodes=nodes, links=links, island="largest") == "a b c"
    assert built(nodes=nodes, links=links, island="largest", count=2).network.links == (("a", "c"),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"near": [12.3, 51.3], "count": 2}, "Did you mean [51.3, 12.3]?"),
        ({"near": "lost", "count": 2}, "network.near: node 'lost' has no position"),
        ({"near": "fat", "count": 2}, "Did you mean 'far'?"),
        ({"near": "a"}, "Add `count` or `radius`"),
        ({"near": [51.35, 12.4], "radius": 5}, "network.radius: no node lies within 5"),
        ({"file": "towns.csv"}, "network.file: there is no file 'towns.csv'\n  Did you mean 'town.csv'?"),
        ({"links_file": "~nobody-here/x"}, "network.links_file: there is no file"),
    ],
)
def test_wrong_choice_names_its_key(town, options, message):
    with pytest.raises(InputError) as caught:
        built(**town | options)
    assert message in str(caught.value)


A = {"id": "a", "x": 0, "y": 0}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({}, "needs one of"),
        ({"nodes": [A], "file": "f"}, "not `nodes` and `file`"),
        ({"nodes": [A], "unit": "ft"}, "there is no `file`"),
        ({"file": "f", "x_column": "e"}, "go together"),
        ({"nodes": [A, A]}, r"network.nodes\[1\].id: the id 'a' is repeated"),
        ({"nodes": [A], "links": [["a", "b"]]}, r"network.links\[0\]: there is no node 'b'"),
        ({"nodes": [A], "links": [["a", "a"]]}, "to itself"),
        ({"generate": {"grow": True}}, "needs `connected`"),
        ({"generate": {"kind": "grid", "rows": 9999, "columns": 9999}}, "limit of 250,000"),
    ],
)
def test_wrong_spec_is_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        built(**spec)


def test_file_with_neither_positions_nor_links_is_refused_with_the_reason(tmp_path):
    (tmp_path / "f").write_text("id,owner\na,b\n")
    with pytest.raises(InputError, match="no node in it has coordinates, and it lists no radio link"):
        built(tmp_path, file="f")


@pytest.mark.parametrize(("lat", "lon"), [(51.3, 12.3), (-16.8, 179.95), (78.2, 15.6)])
def test_projected_distances_match_the_geodesic_within_20_km(tmp_path, lat, lon):
    places = [(lat + north, (lon + east + 180) % 360 - 180) for north in (0, 0.1) for east in (0, 0.07, 0.15)]
    (tmp_path / "f").write_text("lat,lon\n" + "".join(f"{a},{b}\n" for a, b in places))
    for one, other in combinations(built(tmp_path, file="f").network.nodes, 2):
        true = Geod(ellps="WGS84").inv(one.lon, one.lat, other.lon, other.lat)[2]
        assert math.dist((one.x, one.y), (other.x, other.y)) == pytest.approx(true, abs=0.02)


def test_continental_network_is_warned_of_distortion(tmp_path):
    (tmp_path / "f").write_text("id,lat,lon\na,40,-74\nb,34,-118\n")
    assert any("lengthens distances" in warning for warning in built(tmp_path, file="f").warnings)


@pytest.mark.parametrize("options", [{}, {"links_file": "l"}, {"links_file": "l", "count": 1}])
def test_inline_spec_rebuilds_the_same_network(town, options):
    (town["folder"] / "l").write_text("source,target\nb,a\n")
    network = built(**town, **options).network
    for exclude_none in (False, True):
        dump = json.loads(inline(network).model_dump_json(exclude_none=exclude_none))
        assert built(seed=99, **dump).network == network
