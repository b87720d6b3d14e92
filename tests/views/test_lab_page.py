"""The lab in headless Chromium."""

import re

import pytest

from tests.support import sim
from tests.views.helpers import HOSTILE, PLUGIN, lab_in
from tests.views.lab_tour import run_break_and_compare, set_field

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with lab_in(folder, "--plugin", PLUGIN) as (_, url):
        yield folder, url


def test_a_run_is_started_broken_run_again_and_compared_from_the_page(tab, lab):
    run_break_and_compare(tab, lab[1])


def test_an_error_shows_at_its_line_and_in_its_field(tab, lab):
    tab.open(lab[1])
    set_field(tab, "protocol.steps", "many")
    expect(tab("#error")).to_contain_text("Line 8: protocol.steps")
    expect(tab("#form [aria-invalid]")).to_have_attribute("name", "protocol.steps")
    tab("#error button").click()
    expect(tab("#line-numbers mark")).to_have_text("8")
    assert tab("#yaml").input_value().startswith("# The token dies")
    tab("#yaml").fill("network: {generate: {kind: line, nodes: 3}}\nprotocol: {name: gallery}\n")
    expect(tab("#about")).to_have_text("5 agents")
    tab("#as-form").click()
    expect(tab("#form [name='protocol.fail_at']")).to_have_attribute("placeholder", "0")


def test_a_dropped_network_runs_until_it_is_stopped_and_its_names_stay_text(tab, lab):
    folder, url = lab
    markup, viewer = HOSTILE[0], tab.page.frame_locator("#run iframe").locator
    (folder / f"{markup}.yaml").write_text(f"description: '{markup}'\nprotocol: {{name: '{markup}'}}\n")
    sim("ntmg", set={"name": markup}, out=folder / "runs" / markup)
    tab.open(url)
    table = f"id,name,x,y\na,{markup},0,0\nb,Town hall,5,0\n".encode()
    tab("#upload").set_input_files({"name": "my site.csv", "mimeType": "text/csv", "buffer": table})
    expect(tab("#command")).to_contain_text("network.file=runs/uploads/my-site.csv")
    tab("#runtime").select_option("sim")
    tab("#pace").select_option("1s")
    tab("#start").click()
    expect(viewer("#map")).to_contain_text(markup)
    tab("#stop").click()
    expect(viewer("#subtitle")).to_contain_text(re.compile("2 agents on sim.*interrupted"))

    tab("#scenario").select_option(f"{markup}.yaml")
    tab("[data-view=history]").click()
    tab(
        "#runs button",
    ).filter(has_text=markup).click()
    expect(viewer("#title")).to_have_text(markup)
    for part in ("#scenario", "#form", "#runs"):
        expect(tab(part)).to_contain_text(markup)
    assert tab("img").count() == viewer("img").count() == 0
    assert tab.complaints == []


def test_page_without_the_token_shows_nothing_of_the_folder(tab, lab):
    tab.page.goto(lab[1].partition("#")[0])
    expect(tab("#trouble")).to_contain_text("needs the token")
    assert tab("#scenario option").count() == 0
