"""What a newcomer does in the lab, with no terminal. It is done on a local lab, and on that of compose."""

import re


def set_field(tab, name, value):
    """Opens the parts of the form that hold the field."""
    field = tab(f"#form [name='{name}']")
    while (closed := tab(f"#form details:not([open]):has([name='{name}']) > summary")).count():
        closed.first.click()
    field.fill(value)
    field.press("Enter")


def run_break_and_compare(tab, url):
    from playwright.sync_api import expect

    viewer = tab.page.frame_locator("#run iframe").locator
    tab.open(url)
    tab("#scenario").select_option("crashed-holder")
    set_field(tab, "protocol.steps", "70")
    set_field(tab, "timing.timeout", "1s")
    set_field(tab, "faults.0.for", "1.5s")
    tab("#pace").select_option("10ms")
    expect(tab("#command")).to_contain_text(
        "meshswarm run crashed-holder --set protocol.steps=70 --set faults.0.for=1.5s --set timing.timeout=1s"
    )
    # The run cannot end before the click, however slow the browser is: an agent is paused until all is healed.
    tab("#form button:text('Add one')").click()
    tab("#form [name='faults.1.kind']").select_option("pause")
    expect(tab("#error")).to_contain_text("a pause needs agents")
    set_field(tab, "faults.1.agents", "n1")
    set_field(tab, "timing.stall", "5min")
    tab("#start").click()

    expect(viewer("#verdict")).to_contain_text("live")
    viewer("#target").select_option('["n2"]')
    viewer("#duration").select_option("1s")
    viewer("[data-fault=crash]").click()
    expect(viewer("#injected")).to_contain_text("crash injected")
    expect(viewer("#tables")).to_contain_text("crash of n2")
    viewer("[data-fault=heal]").click()
    expect(viewer("#verdict")).to_contain_text("pass")

    tab("#form fieldset:has([name='faults.1.kind']) > button").click()
    expect(tab("#command")).not_to_contain_text("pause")
    set_field(tab, "timing.stall", "")
    tab("#form [name=recovery]").uncheck()
    tab("#pace").select_option("")
    expect(tab("#command")).to_contain_text("--set recovery=false")
    tab("#start").click()
    expect(viewer("#failure")).to_contain_text("recovery is off")
    expect(tab("#start")).to_be_enabled()

    tab("[data-view=history]").click()
    expect(tab("#runs input:enabled")).to_have_count(2)
    tab("#compare").click()
    differences = tab("[aria-label='What differed']")
    expect(differences).to_contain_text("recoverytruefalse")
    expect(differences).to_contain_text(re.compile(r"kind: crash[^}]*agents: \[n2\]"))
    expect(tab("[aria-label='How they ended']")).to_contain_text("verdictpassfailstatusfinishedstalled")
    expect(tab("[aria-label='What it cost']")).to_contain_text("messages sent again")
    expect(tab("#curves .curve")).to_have_count(2)
    assert tab.complaints == []
