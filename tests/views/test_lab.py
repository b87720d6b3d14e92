"""The lab's server: what it refuses, and that the command it shows is the scenario it was given."""

import json
import shlex
from urllib.parse import quote

import pytest

from meshswarm import InputError
from meshswarm.cli.options import plan_from
from meshswarm.views.lab import workspace as workspaces
from meshswarm.views.lab.draft import Draft, edited
from meshswarm.views.lab.history import compare
from meshswarm.views.lab.workspace import Workspace
from tests.support import sim, wait_until
from tests.views.helpers import lab_in, request

TABLE = "id,x,y\na,0,0\nb,5,0\n"
SECRET = "id,x,y\nkept-outside,0,0\nb,5,0\n"
NETMA = "protocol: {name: netma}\n"
LINE = "network: {generate: {kind: line, nodes: 3}}\n"
ROUTES = [
    *((path, None) for path in ("/schema", "/files", "/runs", "/comparison?a=past&b=past")),
    *((f"/runs/past/{path}", None) for path in ("cast", "overview", "passages/0")),
    *(
        (path, '{"base": "ntmg"}')
        for path in ("/drafts", "/runs", "/stop", "/files?name=a.csv", "/runs/past/faults")
    ),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    (inside := outside / "lab").mkdir()
    (outside / "secret.csv").write_text(SECRET)
    (outside / "secret.yaml").write_text(f"description: kept-outside\n{LINE}{NETMA}")
    for name in ("site", "scans"):
        (inside / name).mkdir()
    for name in ("aps.csv", "site/aps.csv", "site/more.csv"):
        (inside / name).write_text(TABLE)
    (inside / "site" / "plan.yaml").write_text(
        f"network: {{file: aps.csv}}\nrecovery: false\nSeed: 3\n{NETMA}"
    )
    (inside / "site" / "leaky.yaml").write_text(f"network: {{file: ../../secret.csv}}\n{NETMA}")
    for link, target in [
        ("link.csv", "secret.csv"),
        ("link.yaml", "secret.yaml"),
        ("scans/a.txt", "secret.csv"),
    ]:
        (inside / link).symlink_to(outside / target)
    sim("ntmg", out=inside / "runs" / "past")
    sim("ntmg", out=outside / "run", set={"name": "kept-outside"})
    (inside / "runs" / "linked").symlink_to(outside / "run")
    return inside


@pytest.fixture(scope="module")
def url(folder):
    with lab_in(folder) as (_, address):
        yield address


def ask(url, path, body=None, **headers):
    body = json.dumps(body) if isinstance(body, dict) else body
    return request(url, path, body, Authorization=f"Bearer {url.partition('#token=')[2]}", **headers)


@pytest.mark.parametrize(("path", "body"), ROUTES)
def test_request_without_the_token_or_from_another_origin_is_refused(url, path, body):
    answers = [
        request(url, path, body),
        request(url, path, body, Authorization="Bearer wrong"),
        ask(url, path, body, Origin="http://other.example"),
        ask(url, path, body, Host="other.example"),
        ask(url, path, body, Sec_Fetch_Site="cross-site"),
    ]
    assert [answer.status for answer in answers] == [403] * 5


def test_the_pages_hold_nothing_of_the_folder_and_only_the_lab_may_frame_the_viewer(url, folder):
    lab, viewer = request(url, "/"), request(url, "/runs/past/")
    assert viewer.text == request(url, "/runs/no-such-run/").text and str(folder) not in lab.text
    assert "frame-ancestors 'none'" in lab.getheader("Content-Security-Policy")
    assert "frame-ancestors 'self'" in viewer.getheader("Content-Security-Policy")


@pytest.mark.parametrize(
    "order",
    [
        {"base": "../secret.yaml"},
        {"base": "OUTSIDE/secret.yaml"},
        {"base": "link.yaml"},
        {"base": "runs/linked"},
        {"base": "site/leaky.yaml"},
        *(
            {"base": "ntmg", "text": text}
            for text in [
                NETMA + "network: {file: ../secret.csv}",
                NETMA + "network: {FILE: OUTSIDE/secret.csv}",
                NETMA + "network: {file: link.csv}",
                NETMA + "network: {file: ~/secret.csv}",
                NETMA + "network: {scans: scans}",
                NETMA + "network: {file: aps.csv, links_file: ../secret.csv}",
                NETMA + LINE + "duration: 1s\nmobility: {file: ../secret.csv}",
                LINE + "protocol: {name: capacity, gains_file: ../secret.csv}",
            ]
        ),
    ],
    ids=str,
)
def test_path_outside_the_folder_is_refused(url, folder, order):
    body = json.dumps(order).replace("OUTSIDE", str(folder.parent))
    reviewed, started = ask(url, "/drafts", body), ask(url, "/runs", body)
    assert started.status == 422
    for answer in (reviewed, started):
        assert "outside the lab's folder" in answer.text and "kept-outside" not in answer.text


@pytest.mark.parametrize("run", ["linked", "..", "../../run", "past/../../../run", "a\0b"])
def test_run_outside_the_folder_is_refused(url, run):
    name = quote(run, safe="")
    for path in (f"/runs/{name}/cast", f"/comparison?a=past&b={name}"):
        assert ask(url, path).status in (404, 422)


def test_listings_leave_out_what_lies_outside(url):
    files = json.loads(ask(url, "/files").text)
    assert files["scenarios"] == ["site/leaky.yaml", "site/plan.yaml"] and "link.csv" not in files["networks"]
    assert "kept-outside" not in ask(url, "/runs").text


@pytest.mark.parametrize(
    "more",
    [{"plugins": ["a.py"]}, {"program": "true"}, {"pace": "1s --plugin a.py"}, {"runtime": "--plugin=a.py"}],
    ids=str,
)
def test_no_request_can_name_code(url, more):
    assert ask(url, "/runs", {"base": "ntmg", **more}).status == 400


@pytest.mark.parametrize("text", [LINE + NETMA + "plugin: a.py", LINE + "protocol: {name: 'os:getcwd'}"])
def test_no_scenario_can_name_code(url, text):
    assert ask(url, "/runs", {"base": "ntmg", "text": text}).status == 422


def test_upload_stays_in_the_folder_overwrites_nothing_and_is_limited(url, folder):
    names = [json.loads(ask(url, "/files?name=../../x.csv", text).text) for text in (TABLE, TABLE, SECRET)]
    assert names == ["runs/uploads/x.csv", "runs/uploads/x.csv", "runs/uploads/x-2.csv"]
    assert (folder / names[0]).read_text() == TABLE
    assert ask(url, "/files?name=code.py", "pass").status == 422
    assert ask(url, "/files?name=large.csv", "", Content_Length=str(2**30)).status == 413


def test_uploads_have_a_limit_in_all(tmp_path, monkeypatch):
    monkeypatch.setattr(workspaces, "MAX_UPLOADED_BYTES", 10)
    Workspace(tmp_path).store("a.csv", b"123456")
    with pytest.raises(InputError, match="would pass the limit"):
        Workspace(tmp_path).store("b.csv", b"123456")


@pytest.mark.parametrize(
    ("base", "text"),
    [
        ("crashed-holder", LINE + "protocol: {name: ntmg}"),
        ("crashed-holder", NETMA + "network: {file: site/aps.csv, count: 2}\nTiming: {timeout: 3s}"),
        ("crashed-holder", LINE + NETMA + "faults: [{kind: crash, agents: [n1], at_step: 2, for: 1s}]"),
        ("site/plan.yaml", NETMA + "network: {file: more.csv}\nseed: 3"),
        ("site/plan.yaml", NETMA + 'network: {file: ../aps.csv}\nname: "it\'s: [odd] é"\nSeed: 3'),
        ("runs/past", NETMA + "network: {nodes: [{id: 007, x: 0, y: 0}, {id: 'no', x: 1e1, y: 0}]}"),
    ],
)
def test_the_command_shown_makes_the_plan_that_was_checked(folder, monkeypatch, base, text):
    draft = Draft(Workspace(folder), base, text)
    checked = draft.plan()
    scenario, *words = shlex.split(shlex.join(draft.arguments()))
    monkeypatch.chdir(folder)
    assert plan_from(scenario, None, None, words[1::2], None).resolved() == checked.resolved()


def test_the_form_gets_an_id_with_its_zeros(url):
    text = NETMA + "network: {nodes: [{id: 007, x: 1e1, y: 0}]}"
    review = json.loads(ask(url, "/drafts", {"base": "ntmg", "text": text}).text)
    assert review["data"]["network"]["nodes"] == [{"id": "007", "x": 10, "y": 0}]


def test_an_edit_keeps_comments_and_spelling_and_leaves_no_empty_section():
    text = "# Why\nnetwork: {near: 007}  # here\n"
    assert edited(text, ("timing", "retry"), "20ms") == text + "timing:\n  retry: 20ms\n"
    assert edited(edited(text, ("faults", 0), "{kind: heal}"), ("faults", 0), None) == text


def test_comparison_names_what_differed_and_what_it_cost(folder, tmp_path):
    lossy = sim("ntmg", out=tmp_path, set={"faults": [{"kind": "loss", "rate": 0.2}], "timing.retry": 0.05})
    comparison = compare(folder / "runs" / "past", tmp_path)
    assert comparison.differences == [
        ("timing.retry", "0.1", "0.05"),
        ("fault", "", "{kind: loss, rate: 0.2, burst: 1.0}"),
    ]
    figures = {figure.name: figure.values for figure in comparison.figures}
    assert figures["copies dropped by faults"] == [0, lossy.messages.dropped]


def test_one_run_at_a_time_and_it_ends_tidily_with_the_lab(tmp_path):
    (tmp_path / "meshswarm.py").write_text("raise SystemExit('a file of the folder was run')")
    order = {"base": "netma", "runtime": "sim", "pace": "1s"}
    with lab_in(tmp_path) as (process, url):
        run = tmp_path / "runs" / json.loads(ask(url, "/runs", order).text)
        assert "still going" in ask(url, "/runs", order).text
        wait_until(lambda: (run / "live").exists(), "the run")
    assert process.returncode == 0
    assert json.loads((run / "result.json").read_text())["status"] == "interrupted"
