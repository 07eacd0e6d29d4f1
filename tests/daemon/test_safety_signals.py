"""The ways out of a real `crafti run` process."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from crafti.daemon.interlock.latch import read_latch
from tests.support.commands import CRAFTI, crafti
from tests.support.rig import Rig
from tests.support.servers import Mosquitto
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="POSIX signals")

# `crafti run`, but once the file `strike` appears, its event loop runs the given statement.
SABOTAGED = """
import pathlib, sqlite3
from crafti.cli import main
from crafti.daemon import safety

def observe(*_):
    if pathlib.Path("strike").exists():
        pathlib.Path("strike").unlink()
        {}

safety.Safety.observe, safety._LAST_GRACE_S = observe, 0.2
main()
"""
# As on a stalled disk, the thread is inside a C call, where Python runs no signal handler.
BLOCK_IN_C = (
    "held = sqlite3.connect('locked'); held.execute('begin exclusive');"
    "sqlite3.connect('locked', timeout=1000).execute('begin exclusive')"
)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server.url


@pytest.fixture
def rig(tmp_path, broker):
    with Rig(tmp_path, digitizer="folder", valve="vat590", mqtt_url=broker) as rig:
        yield rig


@contextmanager
def daemon_with_open_valve(rig, statement=None, stderr=subprocess.DEVNULL):
    """The valve is found open, closed at start-up, and then opened again by hand."""
    command = [sys.executable, "-c", SABOTAGED.format(statement)] if statement else CRAFTI
    rig.valve.move(0.1)
    with subprocess.Popen(
        [*command, "run", rig.config_path], cwd=rig.folder, stderr=stderr, process_group=0
    ) as process:
        try:
            wait_until(lambda: rig.valve.closed, "the close at start-up")
            wait_until((rig.data_dir / "access.json").exists, "the daemon", timeout=120)
            rig.valve.move(0.3)
            wait_until(lambda: any(row["position"] == 0.3 for row in rig.records("valve")))
            yield process
        finally:
            process.kill()


def strike(rig):
    (rig.folder / "strike").touch()
    wait_until(lambda: not (rig.folder / "strike").exists(), "the fault")


def test_sigterm_closes_the_valve_and_journals_that(rig):
    with daemon_with_open_valve(rig) as process:
        process.terminate()
        assert process.wait(60) == 0
    assert rig.valve.closed
    assert rig.records("valve")[-1]["closed"]
    assert read_latch(rig.data_dir) is None


def test_neither_ctrl_z_nor_more_ctrl_cs_cut_a_slow_close_short(rig):
    def interrupted_again():
        process.send_signal(signal.SIGINT)
        return rig.valve.position < 0.05

    with daemon_with_open_valve(rig) as process:
        rig.valve.stroke_s = (
            4  # it moves only while it is being asked, so only a live daemon counts
        )
        process.send_signal(signal.SIGTSTP)
        wait_until(interrupted_again)
        assert process.wait(60) == 0
    assert rig.valve.position <= 0.001


def test_a_signal_closes_the_valve_of_a_hung_daemon_and_a_second_ends_it(rig):
    with daemon_with_open_valve(rig, BLOCK_IN_C) as process:
        strike(rig)
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: rig.valve.closed)
        assert process.poll() is None
        process.terminate()
        assert process.wait(60) == 1


def test_an_exception_closes_the_valve(rig):
    with daemon_with_open_valve(rig, "raise RuntimeError") as process:
        strike(rig)
        assert process.wait(60) == 1
    assert rig.valve.closed


def test_with_a_log_that_nobody_reads_it_trips_and_the_trip_outlasts_kill_9(rig):
    unread, log = os.pipe()
    os.set_blocking(log, False)
    with suppress(BlockingIOError):
        while os.write(log, b"." * 512):
            pass
    os.set_blocking(log, True)
    try:
        with daemon_with_open_valve(rig, stderr=log):
            rig.gauge_server.faults.silent = True
            wait_until(lambda: rig.valve.closed)
            wait_until(lambda: read_latch(rig.data_dir))
    finally:
        os.close(log)
        os.close(unread)
    reset = crafti("valve", "reset", rig.config_path)
    assert (reset.returncode, "the gauge does not answer" in reset.stdout) == (0, True)
    assert read_latch(rig.data_dir) is None


def test_valve_close_covers_a_frozen_daemon_and_kill_9_even_with_a_broken_config(rig):
    with daemon_with_open_valve(rig) as process:
        process.send_signal(signal.SIGSTOP)
        assert crafti("valve", "close", rig.config_path).returncode == 0
        assert rig.valve.closed
        rig.valve.move(0.3)
    rig.config_path.write_text('oops = "\n[[[\n' + rig.config_path.read_text())
    closing = crafti("valve", "close", rig.config_path)
    assert (closing.returncode, closing.stdout, closing.stderr) == (0, "The valve is closed.\n", "")
    assert rig.valve.closed
