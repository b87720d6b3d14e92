import csv
import json
import math

import openpyxl
import pytest

from meshswarm.errors import InputError
from meshswarm.network.export import write_network
from meshswarm.network.spec import NetworkSpec, build_network

IDS = ["007", "=1+1", "a/b #", "Süd"]
ALLOCATION = {"007": {"channel": 6, "power_dbm": -3.5, "parent": "=1+1"}, "Süd": {"power_dbm": -math.inf}}


def build(folder, file, **options):
    return build_network(NetworkSpec(file=file, **options), folder=folder, seed=1).network


@pytest.fixture
def network(tmp_path):
    rows = "".join(f"{name},40.71{row},-73.99{row}\n" for row, name in enumerate(IDS, 1))
    (tmp_path / "in.csv").write_text("id,lat,lon\n" + rows, encoding="utf-8")
    return build(tmp_path, "in.csv")


@pytest.mark.parametrize("name", ["out.csv", "out.geojson", "OUT.XLSX"])
def test_export_with_an_allocation_builds_the_same_network(tmp_path, network, name):
    write_network(network, tmp_path / name, ALLOCATION)
    again = build(tmp_path, name)
    assert (again.ids, again.points) == (network.ids, network.points)
    assert (again.nodes[0].channel, again.nodes[0].power_mw) == (6, pytest.approx(10**-0.35, rel=1e-5))


def test_csv_guards_formulas_and_leaves_numbers_alone(tmp_path, network):
    write_network(network, tmp_path / "out.csv", ALLOCATION)
    rows = list(csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0] == ["id", "latitude", "longitude", "channel", "power_dbm", "parent"]
    assert rows[1] == ["007", "40.711", "-73.991", "6", "-3.5", "'=1+1"]
    assert [row[0] for row in rows[2:]] == ["'=1+1", "a/b #", "Süd"]


def test_workbook_holds_every_id_as_text(tmp_path, network):
    write_network(network, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["nodes"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in IDS]


def test_geojson_puts_longitude_first_and_has_no_infinity(tmp_path, network):
    write_network(network, tmp_path / "out.geojson", ALLOCATION)
    features = json.loads((tmp_path / "out.geojson").read_bytes())["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [-73.991, 40.711]}
    assert features[3]["properties"] == {"id": "Süd", "power_dbm": None}


def test_coordinates_in_feet_are_written_in_feet(tmp_path):
    (tmp_path / "in.csv").write_text("id,x,y\na,818249.2472,439675.6813\n")
    write_network(build(tmp_path, "in.csv", unit="ft"), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().split() == ['"id","x_ft","y_ft"', '"a",818249.2472,439675.6813']


@pytest.mark.parametrize(
    ("name", "message"), [("out.pdf", "End it in .csv"), ("in.csv/out.csv", "cannot be written")]
)
def test_unwritable_export_is_refused(tmp_path, network, name, message):
    with pytest.raises(InputError, match=message):
        write_network(network, tmp_path / name)


def test_rows_with_ends_or_a_path_are_named_lines(tmp_path):
    (tmp_path / "in.csv").write_text(
        "id,name,lat,lon\na,Hall,50.0,10.0\nb,Yard,50.1,10.0\nc,Mill,50.1,10.1\n"
    )
    network = build(tmp_path, "in.csv")
    rows = {"a>b": {"from": "a", "to": "b", "rate_mbps": 5}, "f1": {"path": ["a", "b", "c"]}}
    for name in ("out.geojson", "out.csv"):
        write_network(network, tmp_path / name, rows)
    link, flow = json.loads((tmp_path / "out.geojson").read_bytes())["features"]
    assert link["geometry"] == {"type": "LineString", "coordinates": [[10, 50], [10, 50.1]]}
    assert (len(flow["geometry"]["coordinates"]), flow["properties"]["to_name"]) == (3, "Mill")
    first = next(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert (first["from_name"], first["rate_mbps"]) == ("Hall", "5")
    assert first["wkt"] == "LINESTRING (10.0 50.0, 10.0 50.1)"


@pytest.mark.parametrize("name", ["out.geojson", "out.xlsx"])
def test_facts_and_quality_are_exported_but_not_made_up_positions(tmp_path, name):
    nodes = [{"id": "a", "name": "Hall", "gateway": True, "channel": 6, "power_mw": 50}, {"id": "b"}]
    spec = NetworkSpec(nodes=nodes, links=[("a", "b", 0.5, 1)])
    network = build_network(spec, folder=tmp_path, seed=0).network
    write_network(network, tmp_path / name)
    assert build(tmp_path, name) == network
