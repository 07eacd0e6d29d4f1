import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from crafti.dashboard.server import Dashboard
from crafti.firmware_interfaces.simulator import Detector, virtual_mixture
from tests.support.browser import chromium, opened, plotted
from tests.support.commands import json_rows
from tests.support.peptide_series import unnamed_rig
from tests.support.waiting import wait_until

EXTRA = """
[dashboard]
controls = true
[sweep]
pressures = ["2e-9 Torr", "6e-9 Torr", "1e-8 Torr", "1.4e-8 Torr"]
transients_per_step = 3
"""


def click_point(page, name, trace, point):
    page.locator(f"#{name}").scroll_into_view_if_needed()
    box = (
        page.locator(f"#{name} .scatterlayer .trace")
        .nth(trace)
        .locator(".point")
        .nth(point)
        .bounding_box()
    )
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(f"#{name} .hovertext")
    page.mouse.down()
    page.mouse.up()


def test_the_map_the_table_and_a_click_on_a_peak(tmp_path):
    instrument = virtual_mixture(12, detector=Detector(1e6, 1 << 18, 1.5e-3, 10.0))
    with ExitStack() as stack:
        rig = stack.enter_context(
            unnamed_rig(tmp_path, instrument, EXTRA, valve="vat590", period_s=0.4)
        )
        stack.enter_context(rig.process())
        wait_until(lambda: rig.journal.latest("ion_shots"), "the first spectrum", 200)
        rows = json_rows("measure", rig.config_path)
        url = stack.enter_context(Dashboard(rig.config, 0)).url
        page = stack.enter_context(
            opened(stack.enter_context(chromium()), f"{url.rstrip('/')}/spectrum")
        )

        listed = page.locator("#ion-table tbody tr")
        expect(listed).to_have_count(len(rows))
        assert plotted(page, "ion-map", "plot.data.map(it => it.name)")[:6] == [
            f"z = {z}" for z in range(1, 7)
        ]
        for arrow in "▲▼":
            page.get_by_role("link", name="CCS (Å²)").click()
            expect(page.locator("#ion-table thead")).to_contain_text(f"CCS (Å²) {arrow}")
        largest = max(rows, key=lambda row: row["ccs_a2"])
        expect(listed.first).to_contain_text(largest["ion"])
        listed.first.get_by_role("link").click()
        expect(page.locator("#ion-fit-hint")).to_have_text(largest["ion"])
        assert len(plotted(page, "ion-fit", "plot.data.find(it => it.showlegend).x")) >= 4

        double = min((it for it in instrument.ions if it.charge == 2), key=lambda it: it.mass_u)
        click_point(page, "mass-spectrum", trace=2, point=0)
        expect(page.locator("#chosen-ion h2")).to_contain_text("z = 2")
        shown = re.search(r"([\d.]+) ±", page.locator("#chosen-ion").inner_text())
        assert float(shown[1]) == pytest.approx(double.ccs_a2, rel=0.03)
        page.get_by_role("button", name="Add this ion").click()
        wait_until(lambda: rig.config.ion, "the ion in the config", 30)
        (added,) = rig.config.ion
        assert (added.charge, added.mz) == (2, pytest.approx(double.mass_u / 2, abs=0.02))
        assert rig.config.finds_every_ion
