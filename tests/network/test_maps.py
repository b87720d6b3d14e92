"""KML, CNML, OpenStreetMap, Esri JSON, and the spellings of a coordinate system."""

import io
import zipfile

import pytest

PLACES = {"A": (10.0, 50.0), "B": (10.001, 50.001)}
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Town</name><Folder>
<Placemark id="p1"><name>A</name><Point><coordinates>10.000,50.000,0</coordinates></Point>
<ExtendedData><Data name="channel"><value>6</value></Data></ExtendedData></Placemark>
<Placemark><name>B</name><Point><coordinates>
  10.001, 50.001
</coordinates></Point></Placemark>
<Placemark><LineString><coordinates>10,50,0 10.001,50.001,0</coordinates></LineString></Placemark>
</Folder></Document></kml>
"""
CNML = """<?xml version="1.0"?>
<cnml version="0.1"><network><zone id="1">
<node id="A" title="Hall" lat="50.0" lon="10.0" status="Working"><device id="5"><radio><interface>
<link linked_node_id="B" link_type="wds" link_status="Working"/>
<link linked_node_id="A" link_type="cable" link_status="Working"/>
<link linked_node_id="C" link_type="ap/client" link_status="Planned"/>
</interface></radio></device></node>
<node id="B" lat="50.001" lon="10.001" status="Working"/>
<node id="C" status="Building"/>
</zone></network></cnml>
"""


def places(survey):
    return {site.id: site.position for site in survey.located}


def zipped(**parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name.replace("_", "."), text)
    return stream.getvalue()


@pytest.mark.parametrize(
    "saved", [str, lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"), lambda text: "\n" + text]
)
@pytest.mark.parametrize("text", [KML, CNML], ids=["kml", "cnml"])
def test_nodes_and_links_are_read_however_saved(read, text, saved):
    survey = read(saved(text))
    assert (places(survey), survey.links) == (PLACES, (("A", "B"),))


def test_kmz_is_read_with_its_extended_data(read):
    survey = read(zipped(icon_png="", doc_kml=KML))
    assert (places(survey), survey.sites[0].channel) == (PLACES, 6)


def test_cnml_gives_names_and_states(read):
    assert [(site.name, site.offline) for site in read(CNML).sites] == [
        ("Hall", False),
        (None, False),
        (None, True),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<kml><NetworkLink/></kml>", "only points to another file"),
        ('<!DOCTYPE k [<!ENTITY a "b">]><kml>&a;</kml>', "XML entities"),
        ("<cnml>" * 100, "nested deeper"),
        (KML[:300], "not valid XML"),
        (zipped(a_shp=""), "no .xlsx workbook or KMZ"),
        (zipped(doc_kml=KML)[:99], "not a readable"),
    ],
    ids=range(6),
)
def test_unusable_map_is_refused_with_the_cause(refusal, content, message):
    assert message in refusal(content)


def test_overpass_gives_tagged_nodes_and_the_middles_of_ways(read):
    tags = {"internet_access": "wlan", "name": "Café"}
    elements = [
        {"type": "node", "id": 1, "lat": 50.0, "lon": 10.0, "tags": tags},
        {"type": "way", "id": 1, "center": {"lat": 51, "lon": 11}, "tags": tags},
        {"type": "way", "id": 2, "nodes": [8, 9, 8], "tags": tags},
        {"type": "node", "id": 8, "lat": 52, "lon": 12},
        {"type": "node", "id": 9, "lat": 53, "lon": 13},
    ]
    survey = read({"elements": elements})
    assert places(survey) == {"1": (10, 50), "way/1": (11, 51), "way/2": (12.5, 52.5)}
    xml = '<osm><node id="1" lat="50.0" lon="10.0"><tag k="name" v="Café"/></node></osm>'
    assert read(xml).sites == survey.sites[:1]


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "EPSG", "properties": {"code": 27700}},
        {"type": "link", "properties": {"href": "http://example.org/ref/epsg/27700/proj4/"}},
        {"type": "name", "properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/27700"}},
        {"type": "name", "properties": {"name": "urn:ogc:def:crs,crs:EPSG::27700,crs:EPSG::5701"}},
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG:6.18.3:27700"}},
        "epsg:27700+5701",
    ],
)
def test_every_spelling_of_a_system_is_honoured(read, crs):
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [530000, 180000]}}
    survey = read({"type": "FeatureCollection", "crs": crs, "features": [point]})
    assert survey.sites[0].position == pytest.approx((-0.1283, 51.504), abs=2e-4)


@pytest.mark.parametrize(("wkid", "x", "y"), [(4326, 12.3, 51.3), (102100, 1369229.7, 6674532.8)])
def test_esri_json_is_read_in_its_own_system(read, wkid, x, y):
    features = [{"attributes": {"OBJECTID": 1}, "geometry": {"x": x, "y": y}}]
    survey = read({"spatialReference": {"wkid": wkid}, "features": features})
    assert places(survey) == {"1": pytest.approx((12.3, 51.3), abs=1e-4)}


def test_bare_geometry_is_read(read):
    survey = read({"type": "MultiPoint", "coordinates": list(PLACES.values())})
    assert list(places(survey).values()) == list(PLACES.values())
