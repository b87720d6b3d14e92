"""How reading a network grows with its size, and what it costs to refuse a file past a limit."""

import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from meshswarm.coordinator.scenario.document import Document
from meshswarm.coordinator.scenario.keys import Scenario
from meshswarm.network.limits import MAX_FILE_BYTES, MAX_NODES
from meshswarm.network.spec import NetworkSpec, build_network

Nodes = list[tuple[str, float, float]]

MEMORY_CAP = 512 * 2**20
REFUSE = f"""
import resource, sys, time
from pathlib import Path
from meshswarm.errors import InputError
from meshswarm.network.options import Reading
from meshswarm.network.readers import read_survey
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
start = time.process_time()
try:
    read_survey(Path(sys.argv[1]), Reading(), folder=Path())
except InputError as error:
    print(f"{{time.process_time() - start:5.2f}} s  {{error.cause}}")
else:
    sys.exit("the file was not refused")
"""


def table(nodes: Nodes) -> str:
    return "id,lat,lon\n" + "".join(f"{name},{lat},{lon}\n" for name, lat, lon in nodes)


def meshviewer(nodes: Nodes) -> str:
    entries = [{"node_id": name, "location": {"latitude": lat, "longitude": lon}} for name, lat, lon in nodes]
    links = [{"source": node[0], "target": nodes[i // 2][0], "type": "wifi"} for i, node in enumerate(nodes)]
    return json.dumps({"nodes": entries, "links": links})


def geojson(nodes: Nodes) -> str:
    points = [
        {"geometry": {"type": "Point", "coordinates": [lon, lat]}, "properties": {"id": name}}
        for name, lat, lon in nodes
    ]
    return json.dumps({"type": "FeatureCollection", "features": points})


def graphml(nodes: Nodes) -> str:
    body = "".join(
        f'<node id="{name}"><data key="a">{lat}</data><data key="o">{lon}</data></node>'
        for name, lat, lon in nodes
    )
    return (
        f'<graphml><key id="a" attr.name="lat"/><key id="o" attr.name="lon"/><graph>{body}</graph></graphml>'
    )


def kml(nodes: Nodes) -> str:
    body = "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
        for name, lat, lon in nodes
    )
    return f"<kml><Document>{body}</Document></kml>"


PAST_A_LIMIT: dict[str, Callable[[], str]] = {
    "size": lambda: " " * (MAX_FILE_BYTES + 1),
    "JSON values": lambda: "[" + "{}," * 20_000_000,
    "JSON nesting": lambda: "[" * 1_000_000,
    "XML nesting": lambda: "<graphml>" * 1_000_000,
    "XML entities": lambda: '<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>',
    "table nodes": lambda: table([("n", 51.3, 12.3)] * 4 * MAX_NODES),
    "JSON nodes": lambda: meshviewer([("n", 51.3, 12.3)] * (MAX_NODES + 1)),
}


def seconds_to_build(path: Path, repeats: int) -> float:
    """The mean processor time from the file to projected nodes."""
    start = time.process_time()
    for _ in range(repeats):
        build_network(NetworkSpec(file=path.name), folder=path.parent, seed=0)
    return (time.process_time() - start) / repeats


def seconds_to_load(path: Path) -> float:
    """The least processor time, of three tries, from a scenario file to its network."""
    times = []
    for _ in range(3):
        start = time.process_time()
        document = Document.read(path)
        build_network(document.validate(Scenario, document.data).network, folder=path.parent, seed=0)
        times.append(time.process_time() - start)
    return min(times)


def compare_inline_nodes(folder: Path, rng: random.Random) -> None:
    nodes = [(f"n{i}", round(rng.uniform(0, 5000), 2), round(rng.uniform(0, 5000), 2)) for i in range(20_000)]
    (folder / "nodes.csv").write_text("id,x,y\n" + "".join(f"{name},{x},{y}\n" for name, x, y in nodes))
    listed = "".join(f"  - {{id: {name}, x: {x}, y: {y}}}\n" for name, x, y in nodes)
    seconds = []
    for network in ("  file: nodes.csv\n", f"  nodes:\n{listed}"):
        (folder / "scenario.yaml").write_text(f"protocol: {{name: ntmg}}\nnetwork:\n{network}")
        seconds.append(seconds_to_load(folder / "scenario.yaml"))
    as_table, inline = seconds
    print(f"20,000 nodes: {inline:.2f} s inline, {as_table:.2f} s as CSV, ratio {inline / as_table:.1f}\n")


def main() -> None:
    rng = random.Random(1)
    nodes = [(f"n{i}", round(51 + rng.random(), 6), round(12 + rng.random(), 6)) for i in range(100_000)]
    with tempfile.TemporaryDirectory() as folder:
        compare_inline_nodes(Path(folder), rng)
        path = Path(folder, "network")
        print(f"{'format':<12}{'10,000':>9}{'100,000':>9}{'ratio':>7}")
        for write in (table, meshviewer, geojson, graphml, kml):
            path.write_text(write(nodes[:10_000]))
            seconds_to_build(path, 1)  # Pays for the imports.
            small = seconds_to_build(path, 10)
            path.write_text(write(nodes))
            large = seconds_to_build(path, 1)
            print(f"{write.__name__:<12}{small:>7.2f} s{large:>7.2f} s{large / small:>7.1f}")
        if sys.platform == "linux":
            print(f"\nrefusals within {MEMORY_CAP // 2**20} MiB of address space")
            for name, content in PAST_A_LIMIT.items():
                path.write_text(content())
                answer = subprocess.check_output([sys.executable, "-c", REFUSE, path], text=True)
                print(f"{name:<14}{answer}", end="")


if __name__ == "__main__":
    main()
