import pytest

from meshswarm.errors import InputError
from meshswarm.network.spec import NetworkSpec, build_network, inline

HALL, YARD, GUEST = "02:11:00:00:00:10", "02:11:00:00:00:11", "06:11:00:00:00:10"
CAFE, CAFE_GUEST, SHOP = "02:22:00:00:00:01", "02:22:00:00:00:02", "02:22:00:00:00:03"
HEARD_IN_HALL = [
    (YARD, "ours", 1, -61),
    (CAFE, "Cafe", 11, -70),
    (CAFE_GUEST, "", 11, -71),
    (SHOP, "Shop", 11, -88),
]
HEARD_IN_YARD = [
    (HALL, "ours", 1, -58),
    (GUEST, "signal: -1 dBm", 1, -58),
    ("02:33:00:00:00:01", "Far", 36, -80),
]
LEVELS = {
    ("hall", "yard"): -58,
    ("yard", "hall"): -61,
    (CAFE, "hall"): -70.5,
    (SHOP, "hall"): -88,
    ("02:33:00:00:00:01", "yard"): -80,
}


def mhz(channel):
    return (2407 if channel < 14 else 5000) + 5 * channel


def iw(own, heard):
    top = f"Interface wlan0\n\tifindex 3\n\taddr {own}\n\tssid ours\n\ttype AP\n"
    top += "\tchannel 1 (2412 MHz), width: 20 MHz, center1: 2412 MHz\n\ttxpower 20.00 dBm\n"
    return (top if own else "") + "".join(
        f"BSS {bssid}(on wlan0)\n\tfreq: {mhz(channel)}.0\n\tsignal: {dbm}.00 dBm\n\tSSID: {ssid}\n"
        "\tBSS Load:\n\t\t * channel utilisation: 9/255\n\tTPC report: TX power: 17 dBm\n"
        for bssid, ssid, channel, dbm in heard
    )


def iwinfo(own, heard):
    lines = [f"Access Point: {own.upper()}", "Mode: Master  Channel: 1 (2.412 GHz)  HT Mode: HT20"]
    lines += ["Center Channel 1: 1 2: unknown", "Tx-Power: 20 dBm  Link Quality: 50/70", "Signal: -60 dBm"]
    top = 'phy0-ap0  ESSID: "ours"\n' + "".join(f"          {line}\n" for line in lines)
    return top + "".join(
        f'Cell {cell:02} - Address: {bssid.upper()}\n          ESSID: "{ssid}"\n'
        f"          Mode: Master  Channel: {channel}\n          Signal: {dbm} dBm  Quality: 40/70\n\n"
        for cell, (bssid, ssid, channel, dbm) in enumerate(heard, 1)
    )


def built(folder, files, scans=".", encoding="utf-8"):
    for name, text in files.items():
        (folder / name).write_bytes(text.encode(encoding))
    return build_network(NetworkSpec(scans=scans), folder=folder, seed=0)


@pytest.mark.parametrize(("tool", "encoding"), [(iw, "utf-8"), (iwinfo, "utf-8"), (iwinfo, "utf-16")])
def test_dumps_give_own_and_foreign_radios_and_their_levels(tmp_path, tool, encoding):
    files = {"hall.txt": tool(HALL, HEARD_IN_HALL), "yard.txt": tool(YARD, HEARD_IN_YARD), "README": "Monday"}
    result = built(tmp_path, files, encoding=encoding)
    network = result.network
    assert (network.levels, network.located, network.links) == (LEVELS, False, None)
    assert [(node.name, node.channel, node.power_mw, node.foreign) for node in network.nodes] == [
        (None, 1, 100, None),
        (None, 1, 100, None),
        ("Cafe", 11, None, True),
        ("Shop", 11, None, True),
        ("Far", 36, None, True),
    ]
    assert "'README'" in result.warnings[0]
    assert build_network(inline(network), folder=tmp_path, seed=1).network == network


def test_file_name_can_say_whose_dump_it_is(tmp_path):
    files = {
        f"hall_{HALL.replace(':', '-')}_17dBm.txt": iw("", HEARD_IN_HALL),
        f"yard_{YARD.replace(':', '')}_ch1": iw("", HEARD_IN_YARD),
    }
    result = built(tmp_path, files)
    assert result.network.levels == LEVELS
    assert [(node.channel, node.power_mw) for node in result.network.nodes[:2]] == [(1, 50.1187), (1, None)]
    assert "the dump of 'yard' states no transmit power" in result.warnings


def test_dump_copied_from_a_terminal_or_a_page_is_the_same(tmp_path):
    hall = iw(HALL, HEARD_IN_HALL).replace(" ", "\xa0").replace("signal", "\x1b[1;31msignal\x1b[0m")
    assert built(tmp_path, {"hall": hall, "yard": iw(YARD, HEARD_IN_YARD)}).network.levels == LEVELS


def test_failed_scan_is_remarked(tmp_path):
    files = {"hall": iw(HALL, []) + "command failed: Resource busy (-16)\n", "yard": iw(YARD, HEARD_IN_YARD)}
    assert "'hall' heard nothing" in "\n".join(built(tmp_path, files).warnings)


@pytest.mark.parametrize(
    ("files", "scans", "message"),
    [
        ({"hall": iw("", HEARD_IN_HALL)}, ".", "hall: the dump does not say which BSSID is its own"),
        ({"a": iw(HALL, []), "b": iw(HALL, [])}, ".", "'a' and 'b' both have the BSSID"),
        ({"notes": "nothing"}, ".", "no file here holds a scan"),
        ({"hall": iw(HALL, HEARD_IN_HALL)}, "hall", "a single Wi-Fi scan"),
        ({}, "scan", "there is no folder or file 'scan'"),
        ({"t": "sender,listener,dbm\na,b,60"}, "t", "a negative number"),
        ({"t": "sender,listener,note\na,b,c"}, "t", "no column holds a level"),
    ],
)
def test_unusable_scans_are_refused_with_the_cause(tmp_path, files, scans, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, files, scans)


@pytest.mark.parametrize(
    "table",
    [
        "sender,listener,dbm\na,b,-60\nb,a,-65\ncafe,a,-80\n",
        "AP;Neighbor;RSSI (dBm)\nb;a;-59,5\nb;a;-60,5\na;b;-65\n\na;cafe;\u221280 dBm\n",
        "listener,a,b,cafe\na,,-65,-80\nb,-60,0,-\n",
        "LISTENER,A,B,cafe,remarks\na,,-65,-80,new\nb,-60,,,\nTotal,-60,-65,-80,\n",
        "sender,a,b\na,,-60\nb,-65,\ncafe,-80,\n",
    ],
)
def test_table_says_who_hears_whom(tmp_path, table):
    network = built(tmp_path, {"t": table}, "t").network
    assert network.levels == {("a", "b"): -60, ("b", "a"): -65, ("cafe", "a"): -80}
    assert [node.id for node in network.nodes if node.foreign] == ["cafe"]


def test_table_describes_its_senders_and_one_way_pairs_hold_both_ways(tmp_path):
    network = built(tmp_path, {"t": "sender,listener,dbm,channel,power_dbm\na,b,-60,6,10\n"}, "t").network
    assert network.levels == {("a", "b"): -60, ("b", "a"): -60}
    assert (network.nodes[1].id, network.nodes[1].channel, network.nodes[1].power_mw) == ("a", 6, 10)
