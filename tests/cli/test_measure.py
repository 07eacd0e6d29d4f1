import json
import signal
import subprocess

import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.dsp import InputError
from tests.support.commands import CRAFTI, crafti
from tests.support.rig import Rig
from tests.support.waiting import wait_until


def test_one_command_goes_from_a_closed_valve_to_a_cross_section(tmp_path):
    keys = 'min_position = "15 %"'
    with Rig(tmp_path, valve="vat590", valve_keys=keys, extra="[sweep]\nlevels = 4") as rig:
        rig.chamber.time_constant_s = 0.05
        done = crafti("measure", rig.config_path, "--precision", "1%", "--name", "Å", "--json")
        assert done.returncode == 0, done.stderr
        assert rig.valve.closed
    (row,) = map(json.loads, done.stdout.splitlines())
    assert row["ccs_a2"] == pytest.approx(rig.instrument.truth().ccs_a2, rel=0.03)
    assert row["ccs_sd_a2"] <= 0.01 * row["ccs_a2"]
    assert "acquiring 10 transients" in done.stderr
    run = rig.journal.run(row["run"])
    assert (run.name, run.purpose, run.outcome) == ("Å", "sweep", "precise")


def test_ctrl_c_stops_the_sweep_and_leaves_the_daemon_running(tmp_path):
    with Rig(tmp_path, valve="vat590", digitizer="folder") as rig, rig.process():
        wait_until((rig.data_dir / "access.json").exists, timeout=120)
        command = [*CRAFTI, "measure", rig.config_path]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as measuring:
            wait_until(lambda: rig.valve.position > 0)
            measuring.send_signal(signal.SIGINT)
            assert "stopped by a command" in measuring.communicate(timeout=60)[1]
        assert measuring.returncode == 1
        assert rig.valve.closed
        heard = len(rig.records("pressure"))
        wait_until(lambda: len(rig.records("pressure")) > heard)


@pytest.mark.parametrize(
    ("valve", "options", "told"),
    [
        (None, [], r"needs a \[valve\]"),
        ("vat590", ["--precision", "0.5"], "with its sign"),
        ("vat590", ["--time-limit", "60"], "not a quantity"),
        ("vat590", ["--time-limit", "0 s"], "greater than 0"),
        ("vat590", [f"--pressure={p}e-6 Torr" for p in (1, 2, 3)], "80% of max_pressure"),
        ("vat590", [f"--pulse={t} ms" for t in (10, 20, 30)], "no pulse times"),
        ("vat590", ["--lips"], r"under \[lips\]"),
    ],
)
def test_a_bad_request_touches_nothing(tmp_path, valve, options, told):
    with Rig(tmp_path, valve=valve, digitizer="folder") as rig:
        arguments = ["measure", str(rig.config_path), *options]
        with pytest.raises(InputError, match=told):
            CliRunner().invoke(build_app(), arguments, catch_exceptions=False)
    assert not rig.data_dir.exists()
