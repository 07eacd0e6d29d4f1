import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.daemon.checkup import devices
from crafti.daemon.interlock.latch import LATCH_FILE
from crafti.daemon.process.lock import sole_owner
from crafti.firmware_interfaces.simulator import (
    TORR,
    SocketServer,
    StreamServer,
    VirtualGauge,
    VirtualGp358,
    virtual_icr,
)
from crafti.firmware_interfaces.simulator.valves import VirtualDg645, VirtualVat590
from tests.support.commands import crafti
from tests.support.series import ICR
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import free_port
from tests.support.web import ScriptedServer

EXPERIMENT = f"""{ICR}[[ion]]
name = "NC8+"
formula = "C32H68N"
excitation = {{ amplitude = "20 V", duration = "450 us" }}
"""


@pytest.fixture
def check(tmp_path):
    """The exit status, and each part's result and message."""

    def run(text):
        (tmp_path / "crafti.toml").write_text(text)
        arguments = ["check", str(tmp_path / "crafti.toml"), "--json"]
        done = CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
        rows = map(json.loads, done.stdout.splitlines())
        return done.exit_code, {row["part"]: f"{row['result']}: {row['message']}" for row in rows}

    return run


@pytest.fixture
def lab():
    instrument = virtual_icr()
    instrument.chamber.base_pa = 0
    instrument.chamber.settle_at(2e-7 * TORR)
    instrument.chamber.time_constant_s = 1e9
    sensor, valve = VirtualGauge(instrument.chamber, noise=0), VirtualVat590(instrument.chamber)
    with ExitStack() as stack:
        servers = StreamServer(instrument), SocketServer(VirtualGp358(sensor)), SocketServer(valve)
        stream, gauge, valve_port = map(stack.enter_context, servers)
        config = f"""{EXPERIMENT}
            [digitizer]
            kind = "stream"
            address = "{stream.address}"
            [[gauge]]
            kind = "gp358"
            port = "{gauge.url}"
            unit = "Torr"
            timeout = "20 s"
            [valve]
            kind = "vat590"
            port = "{valve_port.url}"
            timeout = "20 s"
            max_pressure = "2e-6 Torr"
        """
        yield SimpleNamespace(
            config=config, sensor=sensor, valve=valve, valve_port=valve_port, servers=servers
        )


def test_a_working_lab_passes_and_nothing_is_changed(lab, check, tmp_path):
    status, parts = check(lab.config)
    assert status == 0
    assert (
        parts["gauge cell"]
        == "ok: gp358 reads 2.58e-07 Torr as N2: 2.00e-07 Torr of Ar in the cell (from '2.58E-07')"
    )
    assert "154.70 kHz, orbit 14.3 mm, 36.9 eV" in parts["ion NC8+"]
    assert parts["valve"] == "ok: vat590 answers, and is closed"
    assert parts["digitizer"].startswith("ok: ")
    assert [path.name for path in tmp_path.iterdir()] == ["crafti.toml"]


def test_an_open_valve_is_reported_and_not_moved(lab, check):
    lab.valve.move(0.25)
    _, parts = check(lab.config)
    assert parts["valve"].startswith("warning: vat590 is open")
    assert lab.valve.position == 0.25
    assert {request[:2] for request in lab.valve_port.requests} == {b"i:"}


def test_a_pulse_generator_is_only_asked(lab, check):
    generator = VirtualDg645(lab.sensor.chamber)
    generator.power_cycle()
    with SocketServer(generator) as server:
        _, parts = check(
            lab.config.replace("vat590", "dg645").replace(lab.valve_port.url, server.url)
        )
    assert parts["valve"].startswith("warning: dg645 can fire unasked")
    assert all(b"?" in request for request in server.requests)


def test_every_failure_is_reported_at_once(lab, check):
    for server in lab.servers:
        server.unplug()
    status, parts = check(lab.config + f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"')
    assert status == 1
    for part in ("digitizer", "gauge cell", "valve", "MQTT"):
        assert parts[part].startswith("failed: ")
        assert "127.0.0.1" in parts[part]


def test_a_guard_gauge_that_is_off_or_too_high_and_a_latched_trip_fail(lab, check, tmp_path):
    lab.sensor.forced = "off"
    assert (
        check(lab.config)[1]["gauge cell"]
        == "failed: the gauge is off or starting: switch it on (from '9.99E+9')"
    )
    lab.sensor.forced, lab.sensor.error = None, 20
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / LATCH_FILE).touch()
    _, parts = check(lab.config)
    assert "above max_pressure" in parts["gauge cell"]
    assert "crafti valve reset" in parts["interlock"]


@pytest.mark.parametrize(
    ("state", "verdict"),
    [("ok", "ok: "), ("silent", "failed: a running daemon holds them, and reports cell: silent")],
)
def test_a_running_daemons_ports_are_left_alone(lab, check, tmp_path, monkeypatch, state, verdict):
    async def read_health(*_, **__):
        return {"online": True, "devices": {"cell": {"state": state}}}

    monkeypatch.setattr(devices, "read_health", read_health)
    with sole_owner(tmp_path / "data"):
        _, parts = check(lab.config)
    assert parts["devices"].startswith(verdict)
    assert [server.connections for server in lab.servers] == [0, 0, 0]


@pytest.mark.parametrize(
    ("text", "part", "cure"),
    [
        (EXPERIMENT.replace("20 V", "50 V"), "ion NC8+", "leaves the cell"),
        (
            EXPERIMENT + '[digitizer]\nkind="folder"\npath="."\nsample_rate="300 kHz"',
            "ion NC8+",
            "sample faster",
        ),
        (EXPERIMENT + '[digitizer]\nkind="folder"\npath="absent"', "digitizer", "no folder"),
        (
            EXPERIMENT + '[scale]\ncalibration = "absent.toml"',
            "calibrations",
            "no such calibration",
        ),
        (EXPERIMENT + '[dashboard]\npassword_file = "absent"', "secrets", "absent: no such file"),
        ('data_dir = "crafti.toml/data"' + EXPERIMENT, "data_dir", "is a file"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_valid_config_that_cannot_work_fails_with_the_cure(check, text, part, cure):
    status, parts = check(text)
    assert status == 1
    assert parts[part].startswith("failed: ")
    assert cure in parts[part]


def test_real_servers_are_logged_in_to_and_a_missing_database_is_named(check, tmp_path):
    with Mosquitto(tmp_path) as broker, InfluxDB(tmp_path) as influx:
        servers = f'[mqtt]\nurl = "{broker.url}"\n[influxdb]\nurl = "{influx.url}"\n'
        status, parts = check(servers + 'database = "crafti"')
        assert (status, sorted(parts)) == (0, ["InfluxDB", "MQTT", "config", "data_dir"])
        assert influx.query("SHOW MEASUREMENTS") == []
        status, parts = check(EXPERIMENT + servers + 'database = "absent"')
    assert status == 1
    assert "create 'absent' there" in parts["InfluxDB"]


def test_a_broker_that_wants_a_login_says_so(check, tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous false") as broker:
        _, parts = check(f'{EXPERIMENT}[mqtt]\nurl = "{broker.url}"')
    assert "check the username and password" in parts["MQTT"]


@pytest.mark.parametrize(("answer", "verdict"), [(204, "ok: "), (401, "failed: ")])
def test_a_token_is_tried_and_never_shown(check, monkeypatch, answer, verdict):
    monkeypatch.setenv("TOKEN", "s3cret")
    with ScriptedServer(lambda request: answer) as server:
        _, parts = check(f'[influxdb]\nurl = "{server.url}"\nbucket = "b"\ntoken_env = "TOKEN"')
    assert parts["InfluxDB"].startswith(verdict)
    assert "s3cret" not in str(parts)


def test_an_invalid_config_is_one_message_and_status_2(tmp_path):
    (tmp_path / "crafti.toml").write_text(EXPERIMENT.replace("species", "specie"))
    done = crafti("check", tmp_path / "crafti.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert "species" in done.stderr


@pytest.mark.parametrize(
    ("line", "verdict"),
    [("10:15;1,29E-07", "ok: logfile reads 1.29e-07 mbar"), ("10:15;OFF", "failed: the gauge is")],
)
def test_a_gauges_raw_line_stands_beside_what_was_read_from_it(check, tmp_path, line, verdict):
    (tmp_path / "vacuum.log").write_text(f"time;pressure\n{line}\n")
    table = """kind = "logfile", path = "vacuum.log", pattern = ';(\\S+)', unit = "mbar" """
    _, parts = check(f"gauge = [{{ {table} }}]\n{EXPERIMENT}")
    assert parts["gauge cell"].startswith(verdict)
    assert parts["gauge cell"].endswith(f"(from '{line}')")


def test_a_topic_on_the_embedded_broker_cannot_be_checked_without_the_daemon(check):
    status, parts = check(f'gauge = [{{ kind = "mqtt", topic = "p", unit = "Pa" }}]\n{EXPERIMENT}')
    assert (status, parts["gauge cell"][:18]) == (0, "warning: its topic")
