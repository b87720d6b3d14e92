import json

import networkx
import pytest

AT = {"a": (12.5, 51.25), "b": (12.75, 51.5), "c": (12.625, 51.375)}
WIFI_AND_VPN = [{"source": "a", "target": "b", "type": "wifi"}, {"source": "b", "target": "c", "type": "vpn"}]


def places(survey):
    return {site.id: site.position for site in survey.sites}


def said(survey):
    return "\n".join(survey.warnings)


def nodes(make):
    return [make(name, lon, lat) for name, (lon, lat) in AT.items()]


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": features, **members}


POINTS = nodes(lambda name, lon, lat: feature("Point", [lon, lat, 30], id=name))
LINE = feature("LineString", [AT["a"], [0, 1], AT["b"]])
MESHVIEWER = nodes(lambda name, lon, lat: {"node_id": name, "location": {"latitude": lat, "longitude": lon}})
NETJSON = {
    "type": "NetworkGraph",
    "nodes": nodes(lambda name, lon, lat: {"id": name, "properties": {"location": {"lat": lat, "lng": lon}}}),
    "links": [
        {"source": a, "target": b, "properties": {"type": kind}}
        for a, b, kind in ["abw", ("b", "c", "ethernet")]
    ],
}
BATMAN = {
    "batadv": {
        "nodes": [{"id": f"mac-{name}", "node_id": name} for name in "cba"],
        "links": [{"source": 2, "target": 1, "vpn": False}, {"source": 0, "target": 1, "vpn": True}],
    }
}


def graph():
    made = networkx.MultiGraph()
    made.add_nodes_from(nodes(lambda name, lon, lat: (name, {"Latitude": lat, "Longitude": lon})))
    made.add_edges_from([("a", "b"), ("a", "b"), ("b", "c", {"LinkType": "Optical fibre"})])
    return made


@pytest.mark.parametrize(
    ("format", "content", "links"),
    [
        ("Freifunk meshviewer.json", {"nodes": MESHVIEWER, "links": WIFI_AND_VPN}, None),
        ("Freifunk nodes.json", {"version": 2, "nodes": [{"nodeinfo": one} for one in MESHVIEWER]}, BATMAN),
        ("Freifunk nodes.json", {"nodes": {one["node_id"]: {"nodeinfo": one} for one in MESHVIEWER}}, BATMAN),
        ("NetJSON", NETJSON, None),
        ("NetJSON", {"type": "NetworkCollection", "collection": [NETJSON]}, None),
        (
            "node-link JSON",
            {"nodes": nodes(lambda n, lon, lat: {"id": n, "x": lat, "y": lon}), "links": WIFI_AND_VPN},
            None,
        ),
        (
            "node-link JSON",
            {"Nodes": nodes(lambda n, lon, lat: {"name": n, "geo": [lat, lon]}), "Links": [[0, 1]]},
            None,
        ),
        ("node-link JSON (networkx)", networkx.node_link_data(graph(), edges="edges"), None),
        (
            "JSON list",
            nodes(lambda n, lon, lat: {"id": n, "lat": str(lat), "lon": str(lon)}),
            "from;to\na;b\n",
        ),
        ("JSON list", "\n".join(map(json.dumps, MESHVIEWER)), "a b\n"),
        ("GeoJSON", collection(*POINTS, LINE), None),
        ("GeoJSON", collection(*POINTS), collection(feature("MultiLineString", [[AT["a"], AT["b"]]]))),
        (
            "GeoJSON",
            collection(*POINTS, feature("LineString", [[1, 1], [2, 2]], source="a", target="b")),
            None,
        ),
        ("GraphML", "\n".join(networkx.generate_graphml(graph())), None),
        ("GML", "\n".join(networkx.generate_gml(graph())), None),
        ("GML", "\n".join(networkx.generate_gml(graph())).replace("multigraph 1", ""), None),
    ],
)
def test_format_is_told_by_content_and_only_radio_links_count(read, format, content, links):
    survey = read(content, links)
    assert (survey.source.format, survey.unit) == (format, "degrees")
    assert (places(survey), survey.links) == (AT, (("a", "b"),))


def test_links_that_are_left_out_are_counted_with_the_reason(read):
    extra = [
        ("b", "a", "wifi"),
        ("a", "a", "wifi"),
        ("a", "z", "wifi"),
        ("a", "c", "planned"),
        ("a", "c", "other"),
    ]
    links = WIFI_AND_VPN + [{"source": a, "target": b, "type": kind} for a, b, kind in extra]
    assert read({"nodes": MESHVIEWER, "links": links}).warnings == (
        "left out 2 links as not radio: 1 'vpn', 1 'other'",
        "left out 1 link as not in service: 1 'planned'",
        "left out 1 link to an undeclared node: 'z'",
        "left out 1 link from a node to itself",
        "merged 1 radio link with another between the same two nodes",
    )


def test_range_decides_where_no_listed_link_is_radio(read):
    survey = read({"nodes": MESHVIEWER, "links": WIFI_AND_VPN[1:]})
    assert survey.links is None
    assert "range decides" in said(survey)


def test_ids_match_as_numbers_and_as_text_and_keep_their_spelling(read):
    survey = read('{"nodes": [{"id": 8}, {"id": 1.10}], "links": [{"source": "8", "target": 1.10}]}')
    assert (survey.links, survey.located) == ((("8", "1.10"),), [])


def test_links_follow_the_nodes_when_another_field_is_the_id(read):
    named = [{**node, "hostname": node["node_id"].upper()} for node in MESHVIEWER]
    assert read({"nodes": named, "links": WIFI_AND_VPN}, id_column="hostname").links == (("A", "B"),)


def test_options_reach_nested_members_by_path(read):
    survey = read([{"id": "a", "site": {"at": [2, 1]}}], x_column="site.at.1", y_column="site.at.0")
    assert places(survey) == {"a": (1, 2)}


def test_networkx_lattice_keeps_its_positions(read):
    lattice = networkx.grid_2d_graph(1, 2)
    networkx.set_node_attributes(lattice, {node: node for node in lattice}, "pos")
    survey = read(networkx.node_link_data(lattice, edges="links"))
    assert (places(survey), len(survey.links)) == ({"(0, 0)": (0, 0), "(0, 1)": (0, 1)}, 1)


def test_line_joins_a_node_within_a_metre_and_no_farther(read):
    def ending(north):
        return read(collection(*POINTS, feature("LineString", [AT["a"], [12.75, 51.5 + north]])))

    assert ending(0.000005).links == (("a", "b"),)
    assert "more than 1 m from every node: link 1" in said(ending(0.00002))


def test_geojson_in_a_declared_projection_becomes_degrees(read):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    survey = read(collection(feature("Point", [500000, 0], id="a"), feature("Polygon", []), crs=crs))
    assert places(survey) == {"a": pytest.approx((15, 0))}
    assert "1 shape of type 'polygon'" in said(survey)


def test_gml_reads_exponents_and_drawn_positions(read):
    assert places(read('graph [ node [ id 1 label "é" graphics [ x 1e2 y 2 ] ] ]')) == {"é": (100, 2)}


def test_graphml_takes_defaults_and_names_undeclared_nodes(read):
    survey = read(
        '<?xml version="1.0" encoding="ISO-8859-1"?><graphml><key id="k" for="node" attr.name="x"/>'
        '<key id="l" for="node" attr.name="y"><default>5</default></key><graph>'
        '<node id="é"><data key="k">1</data></node><edge source="é" target="z"/></graph></graphml>'.encode(
            "latin-1"
        )
    )
    assert places(survey) == {"é": (1, 5)}
    assert "undeclared node: 'z'" in said(survey)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"nodes": [\n{"id": 1},]}', ":2: this is not valid JSON"),
        ('{"nodes": [', "cut off"),
        ({"seed": 1}, "no `nodes`, `links` or `features`; it has 'seed'"),
        ({"nodes": 7}, "`nodes` must be a list"),
        ({"nodes": MESHVIEWER, "links": [{"a": 1}]}, "do not name their ends"),
        (collection(LINE), "give this one as `links_file`"),
        (collection(*POINTS, crs={"properties": {"name": "mine"}}), "'mine' is unknown"),
        ("<svg></svg>", "'svg', not GraphML"),
        ("\n<graphml>\n<node></graphml>", ":3: this is not valid XML"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", "node id 1 is duplicated"),
    ],
)
def test_broken_graph_is_refused_with_the_cause(refusal, content, message):
    assert message in refusal(content)


def test_second_file_without_links_is_blamed(refusal):
    assert "second: the file lists no links" in refusal(collection(*POINTS), links=collection(*POINTS))
