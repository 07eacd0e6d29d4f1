"""How soon a busy `crafti run` closes the valve: `python -m benchmarks.interlock`.

Each time is by the wall clock, from the fault to the virtual valve's hearing of the order.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import psutil

from crafti.daemon.commands import send_command
from crafti.daemon.interlock.latch import read_latch
from crafti.firmware_interfaces.simulator import virtual_elit
from tests.support.rig import Rig
from tests.support.waiting import wait_until

# `crafti run`, with a thread that keeps the interpreter's lock for 3 s when asked, as a card does.
DAEMON = """
import ctypes, pathlib, sys, threading, time
from crafti.cli import main

def hold_when_asked(asked=pathlib.Path(sys.argv[-1]).with_name("hold")):
    while not time.sleep(0.05):
        if asked.exists():
            ctypes.PyDLL(None).system(f"rm '{asked}'; sleep 3".encode())

threading.Thread(target=hold_when_asked, daemon=True).start()
main()
"""


def guard_of(daemon):
    children = psutil.Process(daemon.process.pid).children()
    return next(child for child in children if "interlock.guard" in " ".join(child.cmdline()))


@contextmanager
def over_pressure(rig, daemon):
    yield lambda: rig.settle_at(3e-6)


@contextmanager
def changed(part, name, value):
    before = getattr(part, name)
    yield lambda: setattr(part, name, value)
    setattr(part, name, before)


@contextmanager
def frozen(process, fault=None):
    """Freezing is the fault, unless another comes on top of it."""
    if fault:
        process.suspend()
        time.sleep(0.3 + random.random())
    yield fault or process.suspend
    with suppress(psutil.NoSuchProcess):
        process.resume()


@contextmanager
def frozen_daemon(rig, daemon, *, pressure):
    fault = (lambda: rig.settle_at(3e-6)) if pressure else None
    with frozen(psutil.Process(daemon.process.pid), fault) as strike:
        yield strike


@contextmanager
def held_gil(rig, daemon):
    (rig.folder / "hold").touch()
    wait_until(lambda: not (rig.folder / "hold").exists(), "the hold")
    time.sleep(random.random())
    yield lambda: rig.settle_at(3e-6)
    time.sleep(3)


@contextmanager
def killed_daemon(rig, daemon):
    guard = guard_of(daemon)
    yield daemon.kill
    with suppress(psutil.NoSuchProcess):
        wait_until(lambda: guard.status() == psutil.STATUS_ZOMBIE, "the guard's end", timeout=5)
    start(rig, daemon)


@contextmanager
def killed_guard(rig, daemon):
    yield guard_of(daemon).kill


# Each fault's setting, which yields the fault itself; the trip that it must leave; the limit in s.
FAULTS = {
    "pressure too high": (over_pressure, "over_pressure", 1),
    "the same, daemon frozen": (lambda *a: frozen_daemon(*a, pressure=True), "over_pressure", 1),
    "the same, GIL held": (held_gil, "over_pressure", 1),
    "gauge off or over range": (lambda rig, _: changed(rig.gauge, "forced", "off"), "gauge_off", 1),
    "gauge silent": (
        lambda rig, _: changed(rig.gauge_server.faults, "silent", True),
        "gauge_silent",
        3,
    ),
    "reading falls 5,000-fold": (
        lambda rig, _: changed(rig.gauge, "error", 2e-4),
        "unexplained_fall",
        5,
    ),
    "daemon killed": (killed_daemon, None, 2),
    "daemon frozen": (lambda *a: frozen_daemon(*a, pressure=False), "daemon_silent", 16),
    "guard killed": (killed_guard, "guard_lost", 2),
    "guard frozen": (lambda rig, daemon: frozen(guard_of(daemon)), "guard_lost", 5),
}


def start(rig, daemon):
    seq = rig.journal.last_seq() if daemon.process else 0
    daemon.start()
    wait_until(
        lambda: any(record.seq > seq for record in rig.journal.latest("linewidth")),
        "the first result",
        timeout=300,
    )


def seconds_to_close(rig, daemon, setting, cause):
    rig.valve.move(0.3)
    time.sleep(1 + random.random())
    with setting(rig, daemon) as strike:
        assert not rig.valve.closed, "it tripped before the fault"
        began = time.monotonic()
        strike()
        while not rig.valve.closed and time.monotonic() - began < 30:
            time.sleep(0.001)
        seconds = time.monotonic() - began
    trip = wait_until(lambda: read_latch(rig.data_dir)) if cause else read_latch(rig.data_dir)
    assert (trip and trip.cause) == cause, trip
    rig.chamber.settle_at(rig.chamber.base_pa)
    time.sleep(0.5)
    wait_until(lambda: send_command(rig.config, "reset_interlock").ok, "the reset")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=5)
    trips, met = parser.parse_args().trips, True
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(folder, virtual_elit(), period_s=0.075, valve="vat590") as rig,
    ):
        daemon = rig.process()
        daemon.command = [sys.executable, "-c", DAEMON, "run", str(rig.config_path)]
        try:
            start(rig, daemon)
            for name, (setting, cause, limit_s) in FAULTS.items():
                times = [seconds_to_close(rig, daemon, setting, cause) for _ in range(trips)]
                median, longest = statistics.median(times), max(times)
                print(
                    f"{name:26} median {median:.2f} s, longest {longest:.2f} s, limit {limit_s} s"
                )
                met &= longest <= limit_s
            memory = guard_of(daemon).memory_info()
            print(f"the guard takes {memory.rss / 1e6:.0f} MB")
            daemon.process.terminate()
            daemon.process.wait()
        finally:
            daemon.kill()
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
