"""`make test-windows`: Windows' own Python, in a venv, under Wine. The instrument is virtual."""

import json
import time
from functools import partial
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from crafti.daemon.journal import JournalReader
from crafti.firmware_interfaces.files import save_transient
from crafti.firmware_interfaces.simulator import (
    TORR,
    SocketServer,
    VirtualGauge,
    VirtualGp358,
    virtual_icr,
)
from crafti.firmware_interfaces.simulator.valves import VirtualVat590
from tests.deploy.windows.wine import PATIENCE_S, Console, crafti
from tests.support.waiting import free_port, wait_until

pytestmark = pytest.mark.timeout(2 * PATIENCE_S)

DEVICES = """
[[gauge]]
kind = "gp358"
port = "{gauge}"
unit = "Torr"
[[gauge]]
name = "foreline"
kind = "logfile"
path = 'logs\\vacuum-*.log'
unit = "mbar"
stale_after = "1 h"
[valve]
kind = "vat590"
gauge = "cell"
port = "{valve}"
max_pressure = "2e-6 Torr"
"""


def rows(*arguments, cwd):
    done = crafti(*arguments, "--json", cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture
def lab(tmp_path):
    """The config that `crafti init` writes, with devices, in a folder with an awkward name."""
    folder, instrument = tmp_path / "FT-ICR Müller", virtual_icr()
    (folder / "logs").mkdir(parents=True)
    (folder / "logs/vacuum-1.log").write_text("1,5E-02\r\n", encoding="utf-16")
    assert crafti("init", cwd=folder).returncode == 0
    valve = VirtualVat590(instrument.chamber)
    with (
        SocketServer(VirtualGp358(VirtualGauge(instrument.chamber))) as gauge_cable,
        SocketServer(valve) as valve_cable,
    ):
        with (folder / "crafti.toml").open("a") as config:
            config.write(DEVICES.format(gauge=gauge_cable.url, valve=valve_cable.url))
        yield SimpleNamespace(folder=folder, instrument=instrument, valve=valve)


@pytest.fixture
def daemon(lab):
    with Console("run", "crafti.toml", cwd=lab.folder) as console:
        for text in ("Pa in the cell", "digitizer: ok"):
            wait_until(partial(console.shows, text), text, PATIENCE_S)
        yield console


def status_shows(lab, text):
    def shown():
        return text in crafti("status", "crafti.toml", "--timeout", 120, cwd=lab.folder).stdout

    wait_until(shown, text, PATIENCE_S)


def test_check_fit_and_ccs(lab):
    parts = {row["part"]: row for row in rows("check", "crafti.toml", cwd=lab.folder)}
    assert "reads 1.50e-02 mbar" in parts["gauge foreline"]["message"]
    table = ["file,pressure (Torr)"]
    for index, torr in enumerate(np.linspace(5e-8, 5e-7, 6)):
        lab.instrument.chamber.settle_at(torr * TORR)
        save_transient(lab.folder / f"{index}.transient", lab.instrument.shot())
        table.append(f"{index}.transient,{torr}")
    (lab.folder / "series.csv").write_text("\r\n".join(table))
    truth = lab.instrument.truth()
    (line,) = rows("fit", ".\\5.transient", cwd=lab.folder)
    assert line["frequency_hz"] == pytest.approx(truth.motion.frequency_hz, rel=1e-3)
    (result,) = rows("ccs", "series.csv", "--config", "crafti.toml", cwd=lab.folder)
    assert result["ccs_a2"] == pytest.approx(truth.ccs_a2, rel=0.03)


def test_the_daemon_fits_a_file_and_at_ctrl_c_closes_the_valve(lab, daemon):
    save_transient(lab.folder / "incoming" / "shot.transient", lab.instrument.shot())
    status_shows(lab, "1 fitted")
    lab.valve.move(0.1)
    daemon.ctrl_c()
    assert daemon.process.wait(120) == 0
    assert lab.valve.closed
    wait_until(lambda: not daemon.pythons(), "every process to end")
    assert JournalReader(lab.folder / "data").latest("linewidth")[-1].fields["decay_per_s"] > 0
    assert "Traceback" not in daemon.output()


def test_over_pressure_closes_the_valve_and_a_killed_broker_comes_back(lab, daemon):
    lab.valve.move(1)
    wait_until(lambda: lab.valve.closed, "the valve to close")
    status_shows(lab, "tripped: the pressure reached")  # so the first broker has served
    (broker,) = daemon.pythons("broker_process")
    broker.kill()
    status_shows(lab, "tripped: the pressure reached")


@pytest.mark.parametrize("victim", ["crafti.exe", "guard"])
def test_the_valve_closes_when_a_process_is_killed(lab, daemon, victim):
    (process,) = daemon.pythons("interlock.guard") if victim == "guard" else [daemon.process]
    lab.valve.move(0.1)
    process.kill()
    wait_until(lambda: lab.valve.closed, "the valve to close")
    if victim == "crafti.exe":
        wait_until(lambda: not daemon.pythons(), "every process to end")


def test_the_demo_serves_its_page_and_measures(tmp_path):
    port = free_port()
    with Console(
        "demo", "--no-browser", "--port", port, "--data-dir", "data", cwd=tmp_path
    ) as demo:
        wait_until(lambda: demo.shows("The demo is at"), "the page", PATIENCE_S)
        for path in ("", "_dash-layout"):
            assert httpx.get(
                f"http://127.0.0.1:{port}/{path}", trust_env=False, timeout=60
            ).is_success
        time.sleep(25)  # for the virtual operator's five pressures
        demo.ctrl_c()
        assert demo.process.wait(120) == 0
        wait_until(lambda: not demo.pythons(), "every process to end")
    assert "Å²" in demo.output()
    result = JournalReader(tmp_path / "data").latest("ccs")[-1].fields
    assert result["ccs_a2"] == pytest.approx(265, rel=0.02)
