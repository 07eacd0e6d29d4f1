"""The install script under a prefix, and the files that it installs."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import trustme

from crafti.config.bridge import load_bridge_config
from crafti.config.mqtt import MqttConfig
from crafti.daemon.mqtt import MqttLink
from tests.support.delivery import all_confirmed, bridging, recording
from tests.support.listening import listening
from tests.support.needs import program
from tests.support.servers import Mosquitto
from tests.support.waiting import eventually, free_port
from tests.support.web import ScriptedServer

INSTALL = Path(__file__).parents[2] / "deploy" / "install.sh"
CRAFTI = Path(sys.executable).with_name("crafti")
UNITS = ["crafti.service", "crafti-bridge.service", "crafti-dashboard.service"]


def run(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True)


def install(prefix, *options):
    return run(INSTALL, "--prefix", prefix, "--program", CRAFTI, *options)


def contents(prefix):
    return {path: path.read_bytes() for path in prefix.rglob("*") if path.is_file()}


@pytest.fixture
def prefix(tmp_path_factory):
    return tmp_path_factory.mktemp("prefix")


@pytest.mark.parametrize("name", UNITS)
def test_each_unit_verifies_and_scores_3_or_under(prefix, name):
    assert install(prefix).returncode == 0
    analyze, unit = program("systemd-analyze", "systemd"), prefix / "etc/systemd/system" / name
    verified = run(analyze, "verify", "--recursive-errors=no", unit)
    assert (verified.returncode, verified.stderr) == (0, "")
    scored = run(analyze, "security", "--offline=true", "--threshold=30", unit)
    assert scored.returncode == 0, scored.stdout
    for setting in ("Type=notify", "WatchdogSec=", "Restart=on-failure", "User=crafti"):
        assert f"\n{setting}" in unit.read_text()


def test_the_valve_is_closed_after_every_end_of_the_daemon(prefix):
    install(prefix)
    unit = (prefix / "etc/systemd/system/crafti.service").read_text()
    assert f"\nExecStopPost={CRAFTI} valve close {prefix}/etc/crafti/crafti.toml\n" in unit


def test_the_data_folders_are_there_before_the_first_start(prefix):
    install(prefix)
    modes = {path.name: path.stat().st_mode & 0o777 for path in (prefix / "var/lib").iterdir()}
    assert modes == {"crafti": 0o750, "crafti-bridge": 0o750}


def test_running_it_again_restores_the_units_and_keeps_the_configs(prefix):
    install(prefix)
    bridge = prefix / "etc/crafti/bridge.toml"
    assert load_bridge_config(bridge).data_dir == prefix / "var/lib/crafti-bridge"
    bridge.write_text("# mine")
    before = contents(prefix)
    (prefix / "etc/systemd/system/crafti.service").write_text("old")
    assert install(prefix).returncode == 0
    assert contents(prefix) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--mosquitto"], "crafti.crt"), (["--bogus"], "unknown option"), (["--source"], "a value")],
)
def test_it_refuses_before_it_writes_anything(prefix, options, message):
    done = install(prefix, *options)
    assert (done.returncode, contents(prefix)) == (2, {})
    assert message in done.stderr


@pytest.fixture
def secured(prefix):
    """The installed Mosquitto config, on free loopback ports, and a login for each user."""
    certs = prefix / "etc/mosquitto/certs"
    certs.mkdir(parents=True)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(prefix / "ca.pem")
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(certs / "crafti.crt")
    issued.private_key_pem.write_to_path(certs / "crafti.key")
    assert install(prefix, "--mosquitto").returncode == 0
    tls_port, logins = free_port(), {}
    for user in ("apex", "elit", "bridge", "viewer"):
        (prefix / user).write_text(f"{user}-secret")
        passwd = program("mosquitto_passwd", "mosquitto")
        run(passwd, "-b", prefix / "etc/mosquitto/crafti.passwords", user, f"{user}-secret")
        logins[user] = MqttConfig(
            url=f"mqtts://127.0.0.1:{tls_port}",
            username=user,
            password_file=prefix / user,
            ca_file=prefix / "ca.pem",
        )
    settings = (prefix / "etc/mosquitto/conf.d/crafti.conf").read_text()
    settings = re.sub("listener 1883.*", "", settings)
    with Mosquitto(
        prefix, settings.replace("listener 8883", f"listener {tls_port} 127.0.0.1")
    ) as broker:
        yield logins, broker


async def test_the_mosquitto_config_carries_records_and_keeps_instruments_apart(secured, tmp_path):
    logins, broker = secured
    with ScriptedServer() as influx:
        async with (
            listening(logins["viewer"]) as viewer,
            listening(logins["elit"]) as elit,
            listening(logins["bridge"]) as bridge,
        ):
            for other in (viewer, elit, bridge):
                other.link.publish("crafti/apex/ccs", b'{"from": "another"}')
            async with (
                recording(tmp_path, logins["apex"]) as apex,
                bridging(tmp_path, logins["bridge"], influx),
            ):
                apex.record("ccs", 0, {"from": "apex"})
                await all_confirmed(apex)
                await viewer.first("ccs")
    assert [message["from"] for message in viewer.of("ccs")] == ["apex"]
    assert elit.messages == []
    async with MqttLink(MqttConfig(url=broker.url)) as anonymous:
        await eventually(lambda: "refused the connection" in anonymous.problem)
