"""`make test-systemd`: the deployment page on a fresh Debian, and then what befalls a service.

The checks share one machine, and each goes on from where the one before left it.
"""

import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

from crafti.daemon.interlock.latch import LATCH_FILE
from crafti.firmware_interfaces.simulator import Chamber, SocketServer, VirtualGauge, VirtualGp358
from crafti.firmware_interfaces.simulator.valves import VirtualVat590
from tests.deploy.systemd.machine import PATIENCE_S, Machine
from tests.support.waiting import wait_until

pytestmark = pytest.mark.timeout(2 * PATIENCE_S)

ROOT = Path(__file__).parents[3]
PAGE = "".join(
    (ROOT / "docs/recipes/setup" / page).read_text("utf-8") for page in ("service.md", "back-up.md")
)
CRAFTI, CONFIG = "sudo -u crafti /opt/crafti/bin/crafti", "/etc/crafti/crafti.toml"
EDITOR = """#!/bin/sh
sed -i 's|^data_dir = .*|data_dir = "/var/lib/crafti"|' "$1"
cat >>"$1" <<END
[[gauge]]
kind = "gp358"
port = "/dev/crafti/gauge"
unit = "Torr"
[valve]
kind = "vat590"
port = "/dev/crafti/valve"
max_pressure = "2e-6 Torr"
END
"""
SHOT = """
from pathlib import Path
from crafti.firmware_interfaces.files import save_transient
from crafti.firmware_interfaces.simulator import virtual_icr
save_transient(Path("/etc/crafti/incoming/shot.transient"), virtual_icr().shot())
"""


def commands_under(heading):
    section = PAGE.partition(f"\n## {heading}\n")[2]
    return re.search("```sh\n(.*?)```", section, re.DOTALL)[1].splitlines()


@pytest.fixture(scope="module")
def lab():
    chamber = Chamber("Ar")
    valve = VirtualVat590(chamber)
    with (
        SocketServer(VirtualGp358(VirtualGauge(chamber))) as gauge_cable,
        SocketServer(valve) as valve_cable,
        Machine(ROOT / "build/systemd", {"A1": gauge_cable.port, "B2": valve_cable.port}) as pc,
    ):
        yield SimpleNamespace(pc=pc, valve=valve)


def unit(pc, key):
    return pc.run(f"systemctl show --value -p {key} crafti")


def status_once_well(pc):
    pc.until("systemctl --quiet is-active crafti")
    return json.loads(pc.until(f"{CRAFTI} status {CONFIG} --json", tries=4).splitlines()[-1])


def test_the_page_installs_and_starts_it(lab):
    pc = lab.pc
    pc.run(f"printf %s {shlex.quote(EDITOR)} >/tmp/editor; chmod +x /tmp/editor")
    install, *others, status = commands_under("Install")
    pc.run(f"{install} && sudo sh /usr/local/bin/backdate")
    pc.run("sudo sed -i 's/GAUGE_SERIAL/A1/; s/VALVE_SERIAL/B2/' /etc/udev/rules.d/70-crafti.rules")
    for command in [*commands_under("Serial ports"), *others]:
        pc.run(f"export EDITOR=/tmp/editor; {command}")
    pc.until(status, tries=3)  # here the broker takes longer to load than `status` waits


def test_in_their_sandboxes_the_daemon_fits_and_the_others_start(lab):
    pc = lab.pc
    pc.run(f"sudo /opt/crafti/bin/python -c {shlex.quote(SHOT)}")
    pc.until("sudo journalctl -u crafti | grep 'digitizer: ok'")
    pc.until(f"{CRAFTI} status {CONFIG} | grep '1 fitted'", tries=4)
    fetch = "import urllib.request as r; print(r.urlopen('http://127.0.0.1:8050').status)"
    assert pc.run(f'python3 -c "{fetch}"') == "200"
    pc.run("sudo systemctl start crafti-bridge && sudo systemctl stop crafti-bridge")
    assert unit(pc, "NRestarts") == "0"


def test_in_its_sandbox_the_daemon_saves_a_change_and_takes_up_an_edit(lab):
    pc = lab.pc
    pc.until(f"{CRAFTI} reload {CONFIG} --set 'sample=isomer A'", tries=3)
    assert 'sample = "isomer A"' in pc.run(f"sudo cat {CONFIG}")
    pc.run(f"sudo sed -i 's/isomer A/isomer B/' {CONFIG}")
    pc.until("sudo systemctl reload crafti", tries=3)
    assert status_once_well(pc)["experiment"]["sample"] == "isomer B"
    pc.until(f"{CRAFTI} reload {CONFIG} --set 'gas.temperature=22 C'", tries=3)
    assert unit(pc, "NRestarts") == "0"


def test_over_pressure_closes_the_valve(lab):
    lab.valve.move(1)
    wait_until(lambda: lab.valve.closed, "the valve to close", PATIENCE_S)
    lab.pc.until(f"sudo test -e /var/lib/crafti/{LATCH_FILE}")
    lab.pc.until(f"{CRAFTI} valve reset {CONFIG}", tries=4)


@pytest.mark.parametrize(
    ("signal", "whom", "logged"),
    [("KILL", "main", "signal"), ("KILL", "all", "signal"), ("STOP", "all", "watchdog")],
    ids=["daemon killed", "all killed", "all frozen"],
)
def test_after_a_fault_the_valve_closes_and_the_daemon_comes_back(lab, signal, whom, logged):
    pc = lab.pc
    restarts, since = int(unit(pc, "NRestarts")), pc.run("date +@%s")
    # With no restart, only what acts at the daemon's end can have closed the valve.
    pc.run("sudo mkdir -p /run/systemd/system/crafti.service.d")
    hold = "/run/systemd/system/crafti.service.d/hold.conf"
    pc.run(
        f"printf '[Service]\\nExecStartPre=sh -c \"until [ -e /run/go ]; do sleep 1; done\"\\n'"
        f" | sudo tee {hold} && sudo rm -f /run/go && sudo systemctl daemon-reload"
    )
    lab.valve.move(0.1)
    pc.run(f"sudo systemctl kill --signal={signal} --kill-whom={whom} crafti")
    pc.until("systemctl show -p SubState crafti | grep -q start-pre")
    assert lab.valve.closed
    pc.run("sudo touch /run/go")
    pc.until("systemctl --quiet is-active crafti")
    assert int(unit(pc, "NRestarts")) == restarts + 1
    assert f"result '{logged}'" in pc.run(f"sudo journalctl -u crafti -o cat --since {since}")
    if logged == "watchdog":  # the guard wakes to find that the daemon has stood still
        pc.until(f"{CRAFTI} valve reset {CONFIG}", tries=4)


def test_a_reboot_closes_the_valve_and_keeps_the_journal(lab):
    before = status_once_well(lab.pc)
    lab.valve.move(0.1)
    lab.pc.reboot()
    assert lab.valve.closed
    after = status_once_well(lab.pc)
    assert (after["run"], after["oldest_seq"]) == (before["run"], before["oldest_seq"])
    assert after["last_seq"] > before["last_seq"]
    assert unit(lab.pc, "NRestarts") == "0"
    lab.pc.until("systemctl is-active crafti-dashboard")


def test_an_upgrade_replaces_the_program_and_keeps_the_rest(lab):
    pc = lab.pc
    kept = f"sudo cat {CONFIG} /etc/udev/rules.d/70-crafti.rules | sha256sum"
    before, files, process = status_once_well(pc), pc.run(kept), unit(pc, "MainPID")
    pc.run("sed -i 's/^version = .*/version = \"99.0\"/' pyproject.toml")
    install, *others = commands_under("Upgrade a service")
    assert "99.0" in pc.run(f"{install} && sudo sh /usr/local/bin/backdate")
    for command in others:
        pc.run(command)
    assert unit(pc, "MainPID") != process
    assert (pc.run(kept), status_once_well(pc)["run"]) == (files, before["run"])
    assert pc.run("find . ! -user lab") == ""
