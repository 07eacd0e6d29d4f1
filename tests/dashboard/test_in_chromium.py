"""The page in a real browser, over a real broker and daemon, on the virtual instrument."""

import csv
import re
from contextlib import ExitStack
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from crafti.config.dashboard import DashboardConfig
from crafti.dashboard.server import Dashboard
from tests.support.browser import chromium, opened, plotted
from tests.support.rig import Rig
from tests.support.servers import Mosquitto
from tests.support.waiting import free_port, wait_until

MARKUP = '=1+1 <img src="x"> <b>bold</b>'
CROSS_SECTION = '#readouts [data-readout="ccs"] .figure'
PRESSURE = '#readouts [data-readout="pressure"]'


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        extra = "[dashboard]\ncontrols = true"
        rig = Rig(folder, valve="vat590", mqtt_url=broker.url, period_s=0.1, extra=extra)
        stack.enter_context(rig)
        daemon = stack.enter_context(rig.process())
        dashboard = stack.enter_context(Dashboard(rig.config, 0))
        wait_until(lambda: rig.journal.latest("linewidth"), "the first transient", 200)
        yield SimpleNamespace(broker=broker, rig=rig, daemon=daemon, url=dashboard.url)


def show(page, view):
    page.get_by_role("navigation", name="Views").get_by_role("link", name=view).click()
    expect(page.locator(f"#view-{view.lower()}")).to_be_visible()


def is_live(page):
    expect(page.locator("#presence")).to_have_text("Live")
    expect(page.locator("#presence")).to_be_visible()
    expect(page.locator(f"{PRESSURE} .figure")).to_have_css("opacity", "1")


def looks_stale(page):
    expect(page.locator(f"{PRESSURE} .figure")).not_to_have_css("opacity", "1")
    expect(page.locator("#pressure-trend-canvas")).not_to_have_css("opacity", "1")


def drag_across(page, name):
    page.locator(f"#{name}").scroll_into_view_if_needed()
    box = page.locator(f"#{name} .nsewdrag").first.bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + 0.3 * box["width"], middle)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], middle, steps=4)
    page.mouse.up()


def zoom_into(page, name):
    """A drag is lost if the plot is first drawn, or resized, in the middle of it."""

    def zoomed():
        drag_across(page, name)
        return not plotted(page, name, "plot._fullLayout.xaxis.autorange")

    wait_until(zoomed, "the zoom")
    return plotted(page, name, "plot._fullLayout.xaxis.range")


def test_values_update_while_the_zoom_stays(browser, lab):
    lab.rig.valve.move(0.2)
    with opened(browser, lab.url, timezone_id="Asia/Kolkata") as page:
        expect(page.locator("#simulated")).to_have_text("Simulated data")
        expect(page.locator(CROSS_SECTION)).to_have_text(re.compile(r"\d ± [\d.]+ Å²"))
        for name in ("ccs-trend", "fit", "envelope", "spectrum"):
            assert plotted(page, name, "plot.data.length") >= 2
        _, end = plotted(page, "pressure-trend", "plot._fullLayout.xaxis.range")
        shown = datetime.fromisoformat(end).replace(tzinfo=ZoneInfo("Asia/Kolkata"))
        assert abs(shown.timestamp() - datetime.now().timestamp()) < 600

        zoom = zoom_into(page, "pressure-trend")
        lab.rig.valve.move(0.41)
        expect(page.locator(PRESSURE)).to_contain_text(re.compile(r"[5-6]\.\d\d\s×\s10⁻⁷ Torr"))
        wait_until(lambda: plotted(page, "pressure-trend", "plot.data[0].y.at(-1)") > 5e-7)
        assert plotted(page, "pressure-trend", "plot._fullLayout.xaxis.range") == zoom

        page.keyboard.press("0")
        wait_until(lambda: plotted(page, "pressure-trend", "plot._fullLayout.xaxis.autorange"))
        page.get_by_role("button", name="Pa", exact=True).press("Enter")
        expect(page.locator(PRESSURE)).to_contain_text("10⁻⁵ Pa")
        expect(page.get_by_role("button", name="Pa", exact=True)).to_be_focused()
        page.get_by_role("button", name="light and dark").click()
        wait_until(lambda: plotted(page, "fit", "plot.layout.paper_bgcolor") == "#171e28")
        page.keyboard.press("5")
        expect(page.locator("#devices")).to_contain_text("Working")
        page.get_by_role("button", name="Close valve").click()
        expect(page.locator("#answer")).to_contain_text("The valve is closed.")
        assert lab.rig.valve.closed


def test_a_sweep_from_its_start_to_its_downloads(browser, lab):
    with opened(browser, f"{lab.url}measure") as page:
        form = page.locator("#sweep-form-card")
        form.get_by_label("Name").fill(MARKUP)
        form.get_by_label("Precision").fill("2,0")
        form.get_by_role("button", name="Start sweep").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.locator("#current-name")).to_have_value(MARKUP)
        page.locator("#current-note").fill(MARKUP)
        expect(page.locator("#sweep-heading")).to_contain_text("Precision reached", timeout=200_000)
        # The sweep ended while its note was being typed, and the note is still the sweep's.
        page.locator("#current").get_by_role("button", name="Save").click()

        assert lab.rig.valve.closed
        result = page.locator('#sweep-results [data-readout="result"] .figure').inner_text()
        printed = re.findall(r"[\d.]+", result)
        value, sd, total = map(float, printed)
        assert total > 0.15 * value - 1  # the gauge's share alone, less the rounding
        assert sd <= 0.0205 * value
        assert value == pytest.approx(lab.rig.instrument.truth().ccs_a2, rel=0.08)

        page.get_by_role("link", name="Open in Runs").click()
        summary = page.locator("#run-summary")
        expect(summary.locator(".note")).to_have_text(MARKUP)
        assert plotted(page, "run-fit", "plot.data[3].x.length") >= 4
        with page.expect_download() as table:
            summary.get_by_role("link", name="Download CSV").click()
        with page.expect_download() as report:
            summary.get_by_role("link", name="Download report").click()
        rows = list(csv.DictReader(table.value.path().read_text("utf-8-sig").splitlines()))
        results = [float(row["ccs_a2"]) for row in rows if row["kind"] == "ccs" and row["ccs_a2"]]
        assert results[-1] == pytest.approx(value, abs=0.06)
        assert rows[0]["name"] == f"'{MARKUP}"
        text = report.value.path().read_text("utf-8")
        assert f"{printed[0]} ± {printed[1]} Å²" in text
        assert "&lt;b&gt;bold" in text

        since, until = zoom_into(page, "history")
        with page.expect_response(re.compile(r"from=\d+&to=\d+")):
            pass
        assert plotted(page, "history", "plot._fullLayout.xaxis.range") == [since, until]

        page.get_by_role("checkbox").last.press("Space")
        expect(summary).to_contain_text("2 runs")
        expect(page.locator("#by-run .xtick").last).to_contain_text("old</b>")
        assert plotted(page, "by-energy", "plot.data[0].x[0]") == pytest.approx(71.9, abs=0.1)
        assert page.locator('img[src="x"]').count() == 0


def test_the_page_says_what_is_gone_and_recovers_by_itself(browser, lab):
    port = free_port()
    with ExitStack() as stack:
        server = stack.enter_context(ExitStack())
        url = server.enter_context(Dashboard(lab.rig.config, port)).url
        page = stack.enter_context(opened(browser, url, tolerated=["net::ERR_"]))
        notices = page.locator("#notices")
        is_live(page)
        # This server started after the run did, and still shows it from its first reading.
        run = lab.rig.journal.runs()[0].id
        first_ms = next(lab.rig.journal.records("pressure", run=run)).time_ns // 10**6
        wait_until(lambda: plotted(page, "pressure-trend", "plot.data.at(-1).x[0]") <= first_ms + 1)

        lab.daemon.kill()
        expect(notices).to_contain_text("The daemon is not running.")
        expect(page.locator(PRESSURE)).to_contain_text(re.compile(r"\d+ s old"))
        looks_stale(page)
        lab.rig.valve.move(0.1)
        page.get_by_role("button", name="Close valve").click()
        expect(page.locator("#answer")).to_contain_text("The valve is closed.")
        assert lab.rig.valve.closed
        lab.daemon.start()
        is_live(page)

        lab.broker.kill()
        expect(notices).to_contain_text("The broker is gone.")
        looks_stale(page)
        lab.broker.start()
        is_live(page)

        server.close()
        expect(page.get_by_text("The dashboard server is gone.")).to_be_visible()
        expect(page.locator("#server-age")).to_have_text(re.compile(r"\d+ s"))
        expect(page.locator("#presence")).to_be_hidden()
        looks_stale(page)
        page.get_by_role("button", name="Close valve").click()
        expect(page.locator("#answer")).to_contain_text("crafti valve close")
        server.enter_context(Dashboard(lab.rig.config, port))
        is_live(page)
        expect(page.get_by_text("The dashboard server is gone.")).to_be_hidden()


def test_the_daemon_refuses_a_reset_while_the_cause_remains(browser, lab):
    with opened(browser, f"{lab.url}measure") as page:
        page.get_by_label("Precision (%)").fill("0.001")
        page.get_by_role("button", name="Start sweep").click()
        page.get_by_role("button", name="Stop sweep").click()
        expect(page.locator("#sweep-heading")).to_contain_text("Stopped")

        show(page, "Health")
        lab.rig.valve.move(0.1)
        expect(page.locator("#interlock")).to_contain_text("10 % open")
        lab.rig.gauge.forced = "off"
        expect(page.locator("#notices")).to_contain_text("Interlock tripped.")
        page.get_by_role("button", name="Reset interlock").click()
        expect(page.locator("#answer.bad")).to_contain_text("off")
        expect(page.locator("#interlock")).to_contain_text("Tripped")

        lab.rig.gauge.forced = None
        expect(page.locator("#devices .chip.bad")).to_have_count(0)
        page.get_by_role("button", name="Reset interlock").click()
        expect(page.locator("#interlock")).to_contain_text("Armed")
        expect(page.locator("#alarm-history")).to_contain_text("Cleared")


def test_another_sites_page_cannot_press_a_button(browser, lab):
    form = f'<form method="post" action="{lab.url}api/control/new-run"><button>Go</button></form>'

    class OtherSite(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(form.encode())

    runs = len(lab.rig.journal.runs())
    with ThreadingHTTPServer(("127.0.0.1", 0), OtherSite) as site, browser.new_page() as page:
        Thread(target=site.serve_forever, args=[0.02]).start()
        try:
            page.goto(f"http://127.0.0.1:{site.server_port}/")
            page.get_by_role("button").click()
            expect(page.locator("body")).to_contain_text("came from another site")
        finally:
            site.shutdown()
    assert len(lab.rig.journal.runs()) == runs


def test_on_a_phone_a_login_brings_the_close_button_to_every_view(browser, lab, tmp_path):
    (tmp_path / "password").write_text("open sesame")
    table = DashboardConfig(controls=True, password_file=tmp_path / "password")
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True}
    with (
        Dashboard(lab.rig.config.model_copy(update={"dashboard": table}), 0) as dashboard,
        opened(browser, dashboard.url, **phone) as page,
    ):
        is_live(page)
        expect(page.locator("#close-valve")).to_be_hidden()
        page.get_by_role("link", name="Log in").click()
        page.get_by_label("Password").fill("open sesame")
        page.keyboard.press("Enter")
        for view in ("Health", "Runs", "Measure", "Live"):
            show(page, view)
            expect(page.locator("#close-valve")).to_be_in_viewport(ratio=1)
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
