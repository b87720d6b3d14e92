"""Runs to look at, a browser tab that keeps its complaints, and a plain HTTP client."""

import base64
import contextlib
import gzip
import http.client
import json
import re
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

from typer.testing import CliRunner

from meshswarm.cli import build_app
from tests.support import CLI, background, sim

PLUGIN = Path(__file__).with_name("plugin.py")
HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "\x1b[2J\x1b]0;title\x07\x9b31m",
    "[bold red]rich[/]",
    "</script><!--$script",
    "__proto__",
]


def gallery(folder, *faults, ids="abcd", **settings):
    nodes = [{"id": node, "x": place, "y": place % 2} for place, node in enumerate(ids)]
    scenario = {
        "network": {"nodes": nodes},
        "protocol": {"name": "gallery", **settings},
        "faults": list(faults),
    }
    return sim(scenario, plugins=[PLUGIN], out=folder)


def command(*arguments):
    """The output of a command, run in this process, which is quicker."""
    words = [str(argument) for argument in arguments]
    done = CliRunner().invoke(build_app(words), words, catch_exceptions=False, color=True)
    assert done.exit_code == 0, done.output
    return done.stdout


def write_journal(folder, records, agents=("a", "b"), **more):
    """A folder with a made-up journal, for sizes that would take a real run too long."""
    header = {
        "format": 1,
        "scenario": "made-up",
        "protocol": "none",
        "runtime": "sim",
        "seed": 0,
        "objective": "score",
        "unit": "",
        "length_unit": "m",
        "nodes": {agent: [place % 40 * 25, place // 40 * 25] for place, agent in enumerate(agents)},
        "agents": dict.fromkeys(agents, "Agent"),
        "checks": {"sound": "it holds"},
        **more,
    }
    folder.mkdir(exist_ok=True)
    with (folder / "journal.jsonl").open("w") as journal:
        print(json.dumps({"t": 0, "type": "run", "kind": "start", "data": header}), file=journal)
        journal.writelines(f"{json.dumps(record)}\n" for record in records)
    return folder


def send(t, seq, sender="a", to="b", **data):
    return {
        "t": t,
        "type": "send",
        "agent": sender,
        "kind": "chat",
        "data": data,
        "to": [to],
        "seq": seq,
        "size": 9,
    }


def embedded_overview(folder):
    text = (folder / "report.html").read_text(encoding="utf-8")
    embedded = json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])
    return json.loads(gzip.decompress(base64.b64decode(embedded["overview"])))


@contextlib.contextmanager
def watched(folder, *arguments):
    """Yields the process of a `run --watch`, and the URL that it printed."""
    line = [*CLI, "run", *arguments, "--watch", "--no-browser", "--out", folder]
    with background(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        line = process.stderr.readline()
        assert line.startswith("viewer: "), line
        yield process, line.split()[1]


@contextlib.contextmanager
def lab_in(folder, *arguments):
    """Yields the process of a `meshswarm lab`, and the URL that it printed."""
    line = [*CLI, "lab", folder, "--no-browser", *arguments]
    with background(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().split()[1]
        finally:
            process.terminate()  # which also ends its run
            process.wait()


def request(url, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=60)
    with contextlib.closing(connection):
        names = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if body is None else "POST", path, body, names)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


class Tab:
    def __init__(self, page):
        self.page, self.complaints, self.requests = page, [], []
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("dialog", lambda dialog: (self.complaints.append("a dialog opened"), dialog.dismiss()))
        page.on("request", lambda sent: self.requests.append(sent.url))

    def __call__(self, selector):
        return self.page.locator(selector)

    def open(self, target, fragment=""):
        self.page.goto((target if isinstance(target, str) else (target / "report.html").as_uri()) + fragment)
        self("body[data-ready], #trouble:not([hidden])").first.wait_for(state="attached")
        assert self("#trouble").text_content() == ""

    def assert_clean_and_offline(self):
        assert self.complaints == []
        assert [url for url in self.requests if not re.match(r"blob:|data:|file:.*/report\.html", url)] == []
