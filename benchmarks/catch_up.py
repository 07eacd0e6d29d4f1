"""How fast InfluxDB catches up after missing 100,000 records, and how live values fare meanwhile.

python -m benchmarks.catch_up [--records N]
"""

import argparse
import sys
import tempfile
import time
from contextlib import closing
from itertools import cycle, islice

from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry
from tests.support.plant import Plant
from tests.support.waiting import wait_until


def add_backlog(journal, count):
    """Repeat the daemon's own records at earlier times, as a long outage would have left them."""
    samples = list(journal.records(["linewidth", "pressure", "ccs"]))
    start_ns = samples[0].time_ns - 3600 * 10**9
    entries = [
        Entry(record.kind, start_ns - number * 10**7, record.fields, "outage")
        for number, record in enumerate(islice(cycle(samples), count))
    ]
    with closing(Store(journal.path.parent)) as store:
        store.append(entries, int(time.time()))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=100_000)
    count = parser.parse_args().records
    with tempfile.TemporaryDirectory() as folder, Plant(folder) as plant:
        station = plant.add_station("apex", period_s=0.1)
        wait_until(lambda: len(station.journal.between("ccs")) > 10, "results", 300)
        plant.influx.kill()
        station.daemon.kill()
        add_backlog(station.journal, count)
        station.daemon.start()
        time.sleep(10)  # the bridge's back-off reaches its longest

        journal, ages_s = station.journal, []
        first_seq, last_seq = journal.confirmed_seq(), journal.last_seq()
        returned = time.monotonic()
        plant.influx.start()
        wait_until(lambda: any(age_s < 3 for age_s in plant.staleness_s()), "a live value")
        resumed = time.monotonic()
        while journal.confirmed_seq() < last_seq and time.monotonic() - returned < 900:
            ages_s += plant.staleness_s()
            time.sleep(0.2)
        elapsed_s = time.monotonic() - returned
        records, missing, extra = plant.audit(station)

    backlog, stalest_s = last_seq - first_seq, max(ages_s, default=0)
    print(f"live values were back {resumed - returned:.1f} s after InfluxDB was started")
    print(f"{backlog:,} records in {elapsed_s:.1f} s in all: {backlog / elapsed_s:,.0f} a second")
    print(f"meanwhile the newest pressure in InfluxDB was at most {stalest_s:.1f} s old")
    print(f"records: {records:,} journaled, {missing} missing from InfluxDB, {extra} extra")
    met = not missing and not extra and resumed - returned <= 15 and stalest_s <= 5
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
