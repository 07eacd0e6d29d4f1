"""How soon a busy `crafti run` closes the valve: `python -m benchmarks.interlock`.

Each time is by the wall clock, from the fault to the virtual valve's hearing of the order.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time

from crafti.daemon.commands import send_command
from crafti.firmware_interfaces.simulator import TORR, virtual_elit
from tests.support.rig import Rig
from tests.support.waiting import wait_until

# How to cause each fault, and the seconds that are promised.
FAULTS = {
    "pressure too high": (lambda rig: rig.chamber.settle_at(3e-6 * TORR), 1),
    "gauge off or over range": (lambda rig: setattr(rig.gauge, "forced", "off"), 3),
    "gauge silent": (lambda rig: setattr(rig.gauge_server.faults, "silent", True), 3),
}


def seconds_to_close(rig, cause_fault):
    rig.valve.move(0.3)
    time.sleep(1 + random.random())
    assert not rig.valve.closed, "it tripped before the fault"
    began = time.monotonic()
    cause_fault(rig)
    while not rig.valve.closed and time.monotonic() - began < 30:
        time.sleep(0.001)
    return time.monotonic() - began


def recover(rig):
    rig.gauge.forced, rig.gauge_server.faults.silent = None, False
    rig.chamber.settle_at(rig.chamber.base_pa)
    time.sleep(0.5)
    wait_until(lambda: send_command(rig.config, "reset_interlock").ok, "the reset")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trips", type=int, default=10)
    trips, met = parser.parse_args().trips, True
    with (
        tempfile.TemporaryDirectory() as folder,
        Rig(folder, virtual_elit(), period_s=0.075, valve="vat590") as rig,
        rig.process() as daemon,
    ):
        wait_until(lambda: rig.records("linewidth"), "the first result", timeout=300)
        for name, (cause_fault, promised_s) in FAULTS.items():
            times = []
            for _ in range(trips):
                times.append(seconds_to_close(rig, cause_fault))
                recover(rig)
            median, longest = statistics.median(times), max(times)
            print(f"{name:24} median {median:.2f} s, longest {longest:.2f} s, limit {promised_s} s")
            met &= longest <= promised_s
        daemon.process.terminate()
        daemon.process.wait()
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
