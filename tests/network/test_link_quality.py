"""Links and their quality, from NetJSON, Freifunk's maps, OLSR and batman-adv."""

import json

import pytest

A, A2, B, C = (f"02:00:00:00:00:0{number}" for number in range(1, 5))
TXTINFO = """HTTP/1.1 200 OK
Content-type: text/plain

Table: Topology
Dest. IP\tLast hop IP\tLQ\tNLQ\tCost
10.0.0.2\t10.0.1.1\t0.500\t0.800\t2.500
10.0.0.3\t10.0.0.2\t1.000\t1.000\t1.000

Table: HNA
Destination\tGateway
0.0.0.0/0\t10.0.0.3

Table: MID
IP address\tAliases
10.0.0.1\t10.0.1.1;10.0.2.1
"""
JSONINFO = {
    "topology": [
        {
            "lastHopIP": "10.0.1.1",
            "destinationIP": "10.0.0.2",
            "linkQuality": 0.5,
            "neighborLinkQuality": 0.8,
        },
        {"lastHopIP": "10.0.0.2", "destinationIP": "10.0.0.3", "linkQuality": 1, "neighborLinkQuality": 1},
    ],
    "hna": [{"destination": "0.0.0.0", "genmask": 0, "gateway": "10.0.0.3"}],
    "mid": [{"main": {"ipAddress": "10.0.0.1"}, "aliases": [{"ipAddress": "10.0.1.1"}]}],
}
VIS_LINES = [
    {"primary": A},
    {"secondary": A2, "of": A},
    {"router": A2, "neighbor": B, "label": "1.250"},
    {"router": A, "gateway": C, "label": "TT"},
    {"router": B, "neighbor": A2, "label": "2.000"},
]
VIS_DOCUMENT = [
    {"primary": A, "secondary": [A2], "neighbors": [{"router": A2, "neighbor": B, "metric": "1.250"}]},
    {"primary": B, "neighbors": [{"router": B, "neighbor": A2, "metric": "2.000"}], "clients": [C]},
]
VIS_DOT = f"""digraph {{
\tsubgraph "cluster_{A}" {{
\t\t"{A}"
\t\t"{A2}" [peripheries=2]
\t}}
\t"{A2}" -> "{B}" [label="1.250"]
\t"{A}" -> "{C}" [label="TT"]
\t"{B}" -> "{A2}" [label="2.000"]
}}
"""
BATCTL = f"""[B.A.T.M.A.N. adv 2023.1, MainIF/MAC: wlan0/{A} (bat0/{A2} BATMAN_IV)]
   Originator        last-seen (#/255) Nexthop           [outgoingIF]
 * {B}    0.520s   (204) {B} [     wlan0]
 * {C}    0.120s   (100) {B} [     wlan0]
[B.A.T.M.A.N. adv 2023.1, MainIF/MAC: wlan0/{B} (bat0/{A2} BATMAN_IV)]
 * {A}    0.520s   (128) {A} [     wlan0]
 * {C}    0.520s   (255) {C} [      eth0]
"""


def netjson(metric, *links, **first):
    nodes = [{"id": "a", **first}, {"id": "b"}, {"id": "c"}]
    links = [{"source": one, "target": other, **values} for one, other, values in links]
    return {"type": "NetworkGraph", "metric": metric, "nodes": nodes, "links": links}


@pytest.mark.parametrize(
    "content",
    [TXTINFO, TXTINFO.replace("\t", "   ").replace("\n", "\r\n\r\n").upper(), JSONINFO],
    ids=["txtinfo", "retyped", "jsoninfo"],
)
def test_olsr_gives_each_direction_under_main_addresses(read, content):
    survey = read(content)
    assert survey.links == (("10.0.0.1", "10.0.0.2"), ("10.0.0.2", "10.0.0.3"))
    assert survey.quality == {("10.0.0.1", "10.0.0.2"): 0.8, ("10.0.0.2", "10.0.0.1"): 0.5}
    assert [site.id for site in survey.sites if site.gateway] == ["10.0.0.3"]


@pytest.mark.parametrize(
    "content",
    ["\n".join(map(json.dumps, VIS_LINES)), {"vis": VIS_DOCUMENT}, VIS_DOT, BATCTL],
    ids=["json", "jsondoc", "dot", "batctl"],
)
def test_batman_gives_each_direction_and_no_clients(read, content):
    survey = read(content)
    assert survey.links == ((A, B),)
    assert survey.quality == pytest.approx({(A, B): 0.8, (B, A): 0.5}, abs=0.01)


def test_routers_links_join_a_maps_nodes_by_their_addresses(read):
    nodes = [{"node_id": "a", "macs": [A, A2]}, {"node_id": "b", "mac": B}]
    assert read({"nodes": nodes}, VIS_DOT).links == (("a", "b"),)


@pytest.mark.parametrize(
    ("metric", "good", "poor", "share"),
    [
        ("ETX", {"cost": 1}, {"cost": 4}, 0.5),
        ("etx_ff", {"cost": 1024}, {"cost": 4096}, 0.5),
        ("TQ", {"cost": 1.0}, {"cost": 4.0}, 0.25),
        ("TQ", {"cost": 255}, {"cost": 51}, 0.2),
        (None, {"source_tq": 1, "target_tq": 1}, {"source_tq": 0.3, "target_tq": 0.3}, 0.3),
        (None, {"quality": "100%"}, {"quality": "40%"}, 0.4),
        ("hop_count", {"cost": 1}, {"cost": 4}, None),
    ],
)
def test_cost_is_read_by_its_metric(read, metric, good, poor, share):
    survey = read(netjson(metric, ("a", "b", good), ("b", "c", poor)))
    assert survey.quality == ({("b", "c"): share, ("c", "b"): share} if share else {})
    assert any("was not used" in warning for warning in survey.warnings) == (share is None)


def test_repeated_pair_keeps_the_best_of_each_direction(read):
    links = ("a", "b", {"source_tq": 0.9, "target_tq": 0.2}), ("b", "a", {"source_tq": 0.4, "target_tq": 0.5})
    assert read(netjson(None, *links)).quality == {("a", "b"): 0.9, ("b", "a"): 0.4}


@pytest.mark.parametrize("cable", ["802.3", "IEEE 802.3ab", "1000BASE-T"])
def test_ethernet_is_not_radio(read, cable):
    kinds = [{"properties": {"type": kind}} for kind in ("802.11ac", cable)]
    assert read(netjson(None, ("a", "b", kinds[0]), ("b", "c", kinds[1]))).links == (("a", "b"),)


def test_link_may_name_a_local_address(read):
    survey = read(netjson("etx", ("a2", "b", {}), ("b", "c", {}), local_addresses=["a2"]))
    assert survey.links == (("a", "b"), ("b", "c"))
