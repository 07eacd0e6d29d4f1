"""Twenty daemons, each with its virtual instrument, on one broker and one bridge.

    python -m benchmarks.instruments [--instruments N] [--seconds N]

Halfway through, the bridge is killed and started again, so that all of them replay at once.
"""

import argparse
import sys
import tempfile
import time
from statistics import median

from tests.support.plant import Plant
from tests.support.waiting import wait_until


def watch(plant, stations, seconds):
    """Records a second, the bridge's share of a core, and the ages of the newest points."""
    began, cpu_s = time.monotonic(), plant.bridge.cpu_s()
    before = sum(station.journal.last_seq() for station in stations)
    ages_s = []
    while (elapsed_s := time.monotonic() - began) < seconds:
        ages_s += plant.staleness_s()
        time.sleep(0.5)
    records = sum(station.journal.last_seq() for station in stations) - before
    return records / elapsed_s, (plant.bridge.cpu_s() - cpu_s) / elapsed_s, ages_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instruments", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Plant(folder) as plant:
        stations = [plant.add_station(f"lab{n}", period_s=0.5) for n in range(options.instruments)]
        wait_until(lambda: all(each.journal.latest("ccs") for each in stations), "results", 600)
        rate, load, ages_s = watch(plant, stations, options.seconds / 2)
        memory_mb = plant.bridge.memory_mb()

        plant.bridge.kill()
        time.sleep(options.seconds / 2)
        returned = time.monotonic()
        plant.bridge.start()
        for station, last_seq in [(station, station.journal.last_seq()) for station in stations]:
            wait_until(
                lambda s=station, seq=last_seq: s.journal.confirmed_seq() >= seq, timeout=300
            )
        caught_up_s = time.monotonic() - returned
        records, missing, extra = map(sum, zip(*map(plant.audit, stations), strict=True))

    print(f"{len(stations)} instruments: {rate:.0f} records a second")
    print(f"the bridge took {load:.0%} of a core and {memory_mb:.0f} MB")
    print(f"newest stored pressure: median {median(ages_s):.2f} s old, at most {max(ages_s):.2f} s")
    print(
        f"after {options.seconds / 2:.0f} s without a bridge, all caught up in {caught_up_s:.1f} s"
    )
    print(f"records: {records:,} journaled, {missing} missing from InfluxDB, {extra} extra")
    met = not missing and not extra and caught_up_s <= 15
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
