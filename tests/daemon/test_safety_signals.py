"""The ways out of a real `crafti run` process."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest

from crafti.daemon.interlock.latch import read_latch
from tests.support.commands import CRAFTI, crafti
from tests.support.rig import Rig
from tests.support.servers import Mosquitto
from tests.support.waiting import wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="POSIX signals")

# `crafti run`, but once the file `strike` appears, its event loop runs the given statement.
SABOTAGED = """
import ctypes, pathlib, time
from crafti.cli import main
from crafti.daemon import safety

def observe(*_):
    if pathlib.Path("strike").exists():
        pathlib.Path("strike").unlink()
        {}

safety.Safety.observe = observe
{}
main()
"""
# As PyGage does, this call keeps the interpreter's lock: no thread of the daemon runs.
HOLD_THE_GIL = "ctypes.PyDLL(None).sleep(1000)"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as server:
        yield server.url


@pytest.fixture
def rig(tmp_path, broker):
    with Rig(tmp_path, digitizer="folder", valve="vat590", mqtt_url=broker) as rig:
        yield rig


@contextmanager
def daemon_with_open_valve(rig, statement=None, stderr=subprocess.DEVNULL, first=""):
    """The valve is found open, closed at start-up, and then opened again by hand."""
    command = [sys.executable, "-c", SABOTAGED.format(statement, first)] if statement else CRAFTI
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


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def strike(rig):
    (rig.folder / "strike").touch()
    wait_until(lambda: not (rig.folder / "strike").exists(), "the fault")


def test_sigterm_to_both_processes_closes_the_valve_and_journals_that(rig):
    with daemon_with_open_valve(rig) as process:
        psutil.Process(process.pid).children()[0].terminate()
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
    with daemon_with_open_valve(
        rig, "time.sleep(1000)", first="safety._LAST_GRACE_S = 0.2"
    ) as process:
        strike(rig)
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: rig.valve.closed)
        assert process.poll() is None
        process.terminate()
        assert process.wait(60) == 1


def test_the_guard_trips_while_the_gil_is_held_and_outlives_kill_9_only_to_close(rig):
    with daemon_with_open_valve(rig, HOLD_THE_GIL) as process:
        (guard,) = psutil.Process(process.pid).children()
        assert not [
            part for part in guard.memory_maps() if re.search("numpy|scipy|llvm", part.path)
        ]
        strike(rig)
        rig.settle_at(3e-6)
        wait_until(lambda: rig.valve.closed)
        assert wait_until(lambda: read_latch(rig.data_dir)).cause == "over_pressure"
        orders = list(rig.valve_server.requests).count(b"C:\r\n")
        os.killpg(process.pid, signal.SIGKILL)
        wait_until(lambda: has_ended(guard), "the guard's end")
    assert list(rig.valve_server.requests).count(b"C:\r\n") > orders


def test_kill_9_closes_the_valve_without_a_trip(rig):
    with daemon_with_open_valve(rig) as process:
        (guard,) = psutil.Process(process.pid).children()
        process.kill()
        wait_until(lambda: has_ended(guard), "the guard's end")
    assert rig.valve.closed
    assert read_latch(rig.data_dir) is None


@pytest.mark.parametrize("command", ["run", "measure"])
def test_a_numba_cache_that_cannot_be_used_is_one_message_after_the_valve_has_closed(rig, command):
    rig.valve.move(0.3)
    no_cache = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    no_cache["NUMBA_CACHE_DIR"] = str(rig.config_path / "not a folder")
    done = subprocess.run(
        [*CRAFTI, command, rig.config_path],
        env=no_cache,
        capture_output=True,
        text=True,
        timeout=120,
    )
    (message,) = done.stderr.splitlines()
    assert (done.returncode, "set NUMBA_CACHE_DIR" in message, rig.valve.closed) == (1, True, True)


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


def test_valve_close_covers_a_frozen_daemon_whose_guard_has_the_port_and_a_broken_config(rig):
    elsewhere = rig.folder / "port in use.toml"
    elsewhere.write_text(rig.config_path.read_text().replace(rig.valve_server.url, "no-such-port"))
    with daemon_with_open_valve(rig) as process:
        (guard,) = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGSTOP)
        assert crafti("valve", "close", elsewhere).returncode == 0
        assert rig.valve.closed
        guard.kill()
    rig.valve.move(0.3)
    rig.config_path.write_text('oops = "\n[[[\n' + rig.config_path.read_text())
    closing = crafti("valve", "close", rig.config_path)
    assert (closing.returncode, closing.stdout, closing.stderr) == (0, "The valve is closed.\n", "")
    assert rig.valve.closed
