"""A chemist's day on the virtual FT-ICR in Chromium, with one start and no file edited by hand.

With CRAFTI_SCREENSHOTS set to a folder, it saves each stage as a desktop and a phone show it.
"""

import csv
import os
import re
from itertools import pairwise
from pathlib import Path

import pytest
from playwright.sync_api import expect

from crafti.daemon.journal import JournalReader
from tests.support.browser import chromium, opened, plotted
from tests.support.demo import Demo, true_a2
from tests.support.waiting import wait_until

DESKTOP, PHONE = {"width": 1440, "height": 900}, {"width": 390, "height": 844}


def show(page, view):
    page.get_by_role("navigation", name="Views").get_by_role("link", name=view).click()
    expect(page.locator(f"#view-{view.lower()}")).to_be_visible()


def photograph(page, name):
    if folder := os.environ.get("CRAFTI_SCREENSHOTS"):
        for size, viewport in (("phone", PHONE), ("desktop", DESKTOP)):
            page.set_viewport_size(viewport)
            page.evaluate("scrollTo(0, 0)")
            page.wait_for_timeout(2500)
            page.screenshot(path=Path(folder) / f"{name}-{size}.png", full_page=True)


def press(page, button, answer):
    with page.expect_response("**/api/control/*") as response:
        page.get_by_role("button", name=button, exact=True).click()
    assert answer in response.value.json()["message"]


def sweep(page, name, excitations=""):
    form = page.locator('form[data-control="start-sweep"]')
    form.get_by_label("Name").fill(name)
    form.get_by_label("Precision").fill("2")
    form.get_by_label("Energy scan").fill(excitations)
    press(page, "Start sweep", "has started")


def sweep_to_its_end(page, journal, name):
    sweep(page, name)
    show(page, "Health")  # which has no plots to take the processor's time
    wait_until(lambda: any(run.name == name and run.ended for run in journal.runs()), name, 200)
    show(page, "Measure")
    expect(page.locator("#sweep-heading")).to_contain_text(f"{name} Precision reached")


def value_of(card):
    return float(re.match(r"[\d.]+", card.locator(".figure").inner_text())[0])


def card_of(page, within, ion):
    return page.locator(f"{within} .readout").filter(has=page.locator("h2", has_text=ion))


def click_peak(page, mz):
    place = f"""(() => {{
        const {{ xaxis, yaxis }} = plot._fullLayout, box = plot.getBoundingClientRect();
        for (const {{ x, y }} of plot.data.filter(it => it.mode.includes("markers"))) {{
            const at = x.findIndex(it => Math.abs(it - {mz}) < 0.05);
            if (at >= 0) return [
                box.x + xaxis._offset + xaxis.d2p(x[at]), box.y + yaxis._offset + yaxis.d2p(y[at]),
            ];
        }}
    }})()"""
    page.mouse.move(*wait_until(lambda: plotted(page, "mass-spectrum", place), "the peak", 300))
    page.wait_for_selector("#mass-spectrum .hovertext")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#chosen-ion")).to_contain_text(str(mz))


def downloaded(page, key):
    with page.expect_download() as download:
        page.locator(f'#run-downloads a[data-key="{key}"]').click()
    return Path(download.value.path())


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    wait_until(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))
    wait_until(
        lambda: page.evaluate(
            "document.querySelector('#pressure-trend svg').clientWidth < innerWidth"
        )
    )
    edges = plotted(
        page,
        "pressure-trend",
        "[...plot.querySelectorAll('.xtick text')].map(it => it.getBoundingClientRect().toJSON())",
    )
    shown = [label for label in edges if label["width"]]  # one at the plot's edge is hidden
    assert all(left["right"] < right["left"] for left, right in pairwise(shown)), shown
    page.set_viewport_size(DESKTOP)


@pytest.mark.timeout(900)
def test_a_day(tmp_path):
    with Demo(tmp_path, "icr") as demo, chromium() as browser, opened(browser, demo.url) as page:
        experiment, journal = page.locator("#experiment"), JournalReader(demo.config.parent)
        show(page, "Spectrum")
        click_peak(page, 242.28)
        photograph(page, "spectrum")
        press(page, "Add this ion", "ion.m/z 242.28")
        show(page, "Measure")
        sweep_to_its_end(page, journal, "First")
        first = value_of(card_of(page, "#sweep-results", "242.28"))
        assert first == pytest.approx(true_a2(140, "NC4+", "Ar"), rel=0.02)
        photograph(page, "swept")

        show(page, "Live")
        headline = card_of(page, "#readouts", "242.28")
        expect(headline).to_contain_text("this run so far")
        assert value_of(headline) == first
        fits_a_phone(page)
        photograph(page, "live")

        show(page, "Measure")
        experiment.get_by_label("Gas").select_option("N2")
        experiment.get_by_label("Cross sections of").select_option("false")
        press(page, "Apply changes", "LIPS is off")
        expect(experiment.get_by_label("LIPS ion")).to_have_value("")
        experiment.locator("summary", has_text="Ar+").click()
        photograph(page, "editing")
        press(page, "Remove", "Changed ion.Ar+")

        sweep(page, "Energies", "10, 15, 30, 20 V")
        expect(page.locator("#scan .chip.good")).to_have_count(2)
        photograph(page, "scanning")
        expect(page.locator("#scan")).to_contain_text("Completed")
        assert value_of(card_of(page, "#scan", "NC8+")) == pytest.approx(235, rel=0.04)
        drawn = "plot.data.find(it => it.name === 'NC8+').y"
        wait_until(lambda: len(plotted(page, "scan-energy", drawn)) == 4)
        truth = [true_a2(235, "NC8+", "N2", volts) for volts in (10, 15, 30, 20)]
        assert plotted(page, "scan-energy", drawn) == pytest.approx(truth, rel=0.03)
        photograph(page, "scanned")

        for sample in ("isomer A", "isomer B"):
            experiment.get_by_label("Sample").fill(sample)
            press(page, "Apply changes", "Changed sample")
            for replicate in (1, 2, 3):
                sweep_to_its_end(page, journal, f"{sample}, {replicate}")
        page.locator("#current-name").fill("Blank")
        press(page, "Start a new run", "A new run")
        show(page, "Runs")
        expect(page.locator("#verdict")).to_contain_text(re.compile(r"NC8\+[^.]* differ\b"))
        photograph(page, "isomers")

        page.locator("#run-search input[name=find]").fill("First")
        page.keyboard.press("Enter")
        expect(page.locator("a.run-name")).to_have_count(1)
        page.locator("a.run-name").click()
        page.locator("#revise-editor summary").click()
        page.locator("#revise input[name=temperature]").fill("310 K")
        page.locator("#revise input[name=reason]").fill("thermometer")
        press(page, "Save as a revision", "revision 1")
        expect(page.locator("#revisions")).to_contain_text("thermometer")
        photograph(page, "revised")
        with downloaded(page, "table").open(encoding="utf-8-sig") as file:
            (row,) = (row for row in csv.DictReader(file) if row["ion"] == "m/z 242.28")
        assert (row["revision"], float(row["temperature_k"])) == ("1", 310)
        assert downloaded(page, "series pdf").read_bytes().startswith(b"%PDF")
        show(page, "Health")
        photograph(page, "health")
    assert demo.output().count("publishes on") == 1
    assert journal.runs()[0].name == "Blank"
