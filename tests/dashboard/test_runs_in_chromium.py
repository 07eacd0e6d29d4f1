"""The Runs view in a real browser. The daemon now measures something else altogether."""

import zipfile
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from crafti.dashboard.server import Dashboard
from tests.support.browser import chromium, opened, plotted
from tests.support.rig import Rig
from tests.support.runs import USUAL, Notebook
from tests.support.series import NC8
from tests.support.waiting import wait_until

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    notebook = Notebook(tmp_path_factory.mktemp("lab"))
    cold = notebook.measure(name="too cold", reads=310 / 295, wild={17: 1.004}, fit=False)
    notebook.measure(replace(NC8, ccs_a2=265), config=USUAL.replace('"Ar"', '"N2"'), name="in N2")
    for sample, values in (("isomer A", (234, 235, 236)), ("isomer B", (240, 241, 242))):
        for ccs in values:
            notebook.measure(replace(NC8, ccs_a2=ccs), sample=sample)
    with ExitStack() as stack:
        rig = Rig(
            notebook.folder, digitizer="folder", gauge=False, extra="[dashboard]\ncontrols = true"
        )
        stack.enter_context(rig)
        stack.enter_context(rig.process())
        wait_until((rig.data_dir / "access.json").exists, "the daemon's desk")
        url = stack.enter_context(Dashboard(rig.config, 0)).url
        browser = stack.enter_context(chromium())
        yield SimpleNamespace(browser=browser, url=f"{url}runs", cold=cold, journal=rig.journal)


def downloaded(page, key):
    with page.expect_download() as download:
        page.locator(f'#run-downloads a[data-key="{key}"]').click()
    return download.value.path()


def test_a_run_is_found_corrected_and_downloaded(lab):
    with opened(lab.browser, lab.url) as page:
        page.locator("#run-search input").fill("cold argon 2025-01")
        page.keyboard.press("Enter")
        expect(page.locator("a.run-name")).to_have_text(["too cold"])
        page.locator("a.run-name").click()
        assert plotted(page, "run-fit", "plot.data[3].x.length") == 6
        assert plotted(page, "run-shots", "plot.data[0].x.length") == 18
        point = page.locator("#run-shots .scatterlayer .trace").first.locator(".point").last
        # The plot moves while the cards above it arrive.
        wait_until(lambda: point.hover(force=True) or page.locator("#run-shots .hovertext").count())
        page.mouse.down()
        page.mouse.up()
        last = list(lab.journal.records("linewidth", run=lab.cold.id))[-1].seq
        expect(page.locator("#revise-exclude")).to_have_value(str(last))
        expect(page.locator("#run-shots .scatterlayer .point")).to_have_count(19)
        page.locator("#revise-temperature").fill("310")
        page.locator("#revise-reason").fill("<b>the thermometer</b>")
        page.get_by_role("button", name="Try it").click()
        expect(page.locator("#answer")).to_contain_text("Not saved. It would give NC8+: 235.0")
        assert lab.journal.run(lab.cold.id).revision == 0
        page.get_by_role("button", name="Save as a revision").click()
        expect(page.locator("#revisions")).to_contain_text(f"310 K; without shot {last}")
        expect(page.locator("#revisions")).to_contain_text("<b>the thermometer</b>")
        expect(page.locator("#revisions")).to_contain_text("Original NC8+ 223.")
        expect(page.locator("#run-results")).to_contain_text("235.0")
        expect(page.locator("#revise-temperature")).to_have_value("")
        assert downloaded(page, "series pdf").read_bytes().startswith(b"%PDF")
        with zipfile.ZipFile(downloaded(page, "xlsx")) as book:
            assert b'name="Revisions"' in book.read("xl/workbook.xml")


def test_two_samples_are_told_apart_and_the_tables_fit_a_phone(lab):
    with opened(lab.browser, lab.url, **PHONE) as page:
        expect(page.locator("#verdict")).to_contain_text("isomer A and isomer B differ")
        expect(page.locator("#groups tbody tr").last).to_contain_text("241.00 ± 0.58")
        keys = "plot.data.filter(t => t.x[0] === null).map(t => [t.name, t.marker.symbol])"
        symbols = [["in Ar", "circle"], ["in N₂", "square"]]
        assert plotted(page, "by-run", keys) == plotted(page, "by-energy", keys) == symbols
        page.locator("#tick-all").click()
        expect(page.locator("#run-summary")).to_contain_text("8 runs")
        hidden = "all => all.map(one => one.scrollWidth - one.clientWidth)"
        assert set(page.eval_on_selector_all("html, .stacking", hidden)) == {0}


def test_two_browsers_keep_each_others_text(lab):
    run = lab.journal.runs()[2].id
    with opened(lab.browser, f"{lab.url}?run={run}") as one, opened(lab.browser, one.url) as two:
        for page, note in ((one, "in MeOH"), (two, "bad spray")):
            page.locator("#past-editor summary").click()
            page.locator("#past-note").fill(note)
        two.locator("#run-summary .headline").click()
        one.locator("#past-name").fill("the best")
        one.locator("#past button").click()
        expect(two.locator("#run-summary")).to_contain_text("in MeOH")
        expect(two.locator("#past-note")).to_have_value("bad spray")
        two.locator("#past button").click()
        expect(one.locator("#past-note")).to_have_value("in MeOH\nbad spray")
        expect(two.locator("#past-name")).to_have_value("the best")
