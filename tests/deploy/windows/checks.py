"""`make test-windows`: Windows' own Python, in a venv, under Wine. The instrument is virtual."""

import json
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
    def is_guarding():
        assert console.process.poll() is None
        return '"closed": true' in crafti("status", "crafti.toml", "--json", cwd=lab.folder).stdout

    with Console("run", "crafti.toml", cwd=lab.folder) as console:
        wait_until(lambda: console.shows("Pa in the cell"), "the gauge", PATIENCE_S)
        wait_until(is_guarding, "a status from the embedded broker", 120)
        yield console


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
    journal = JournalReader(lab.folder / "data")
    wait_until(
        lambda: "1 fitted" in crafti("status", "crafti.toml", cwd=lab.folder).stdout,
        "a fit",
        PATIENCE_S,
    )
    lab.valve.move(0.1)
    daemon.ctrl_c()
    assert daemon.process.wait(120) == 0
    assert lab.valve.closed
    wait_until(lambda: not daemon.pythons(), "every process to end")
    assert journal.latest("linewidth")[-1].fields["decay_per_s"] > 0
    assert "Traceback" not in daemon.output()


def test_over_pressure_closes_the_valve(lab, daemon):
    lab.valve.move(1)
    wait_until(lambda: lab.valve.closed, "the valve to close")
    wait_until(
        lambda: "tripped" in crafti("status", "crafti.toml", cwd=lab.folder).stdout, "a trip"
    )


def test_the_valve_closes_when_crafti_exe_is_killed(lab, daemon):
    lab.valve.move(0.1)
    daemon.process.kill()
    wait_until(lambda: lab.valve.closed, "the valve to close")
    wait_until(lambda: not daemon.pythons(), "every process to end")


def test_the_valve_closes_when_the_guard_is_killed_and_a_killed_broker_comes_back(lab, daemon):
    lab.valve.move(0.1)
    for word in ("guard", "broker_process"):
        (process,) = daemon.pythons(word)
        process.kill()
    wait_until(lambda: lab.valve.closed, "the valve to close")
    wait_until(
        lambda: "ALARM" in crafti("status", "crafti.toml", cwd=lab.folder).stdout, "an alarm", 120
    )


def test_the_demo_serves_its_page_and_measures(tmp_path):
    port = free_port()
    with Console(
        "demo", "--no-browser", "--port", port, "--duration", 30, "--data-dir", "data", cwd=tmp_path
    ) as demo:
        wait_until(lambda: demo.shows("The demo is at"), "the page", PATIENCE_S)
        for path in ("", "_dash-layout"):
            assert httpx.get(
                f"http://127.0.0.1:{port}/{path}", trust_env=False, timeout=60
            ).is_success
        assert demo.process.wait(PATIENCE_S) == 0
        wait_until(lambda: not demo.pythons(), "every process to end")
    result = JournalReader(tmp_path / "data").latest("ccs")[-1].fields
    assert result["ccs_a2"] == pytest.approx(265, rel=0.02)
