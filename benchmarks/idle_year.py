"""A year of one idle gauge must fit in 1 GB, and keep every result and every spike.

    python -m benchmarks.idle_year [--days N]

The real journal, trends and retention run on a simulated clock, with the default limits. Ten
readings a second for a year are too many to write, so each stretch gets the rate that decides what
is left of it: ten a second in the last 30 hours, one in 10 s in the last 15 days, and one in 100 s
before that. Each day has a spike one reading long, and each week a measurement.
"""

import argparse
import random
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from crafti.config.journal import JournalConfig
from crafti.daemon.journal import JournalReader
from crafti.daemon.journal.retention import Retention
from crafti.daemon.journal.store import Store
from crafti.daemon.journal.verify import verify
from crafti.dashboard.history.reader import read_trend
from tests.support.journals import Lab

HOUR_S = 3600
SHOTS = 200
MOST_BYTES = 1e9


def live(lab, days):
    """Returns the spikes, the runs that measured, and the most that the journal ever took."""
    retention, rng = Retention(lab.store, JournalConfig()), random.Random(1)
    spikes, runs, most_bytes = [], [], 0
    for hour in range(24 * days):
        hours_left = 24 * days - hour
        every_s = 0.1 if hours_left <= 30 else 10 if hours_left <= 15 * 24 else 100
        if hour % (7 * 24) == 9:
            lab.start_run(f"week {len(runs)}")
            lab.measure(SHOTS)
            runs.append(lab.run)
        if hour % 24 == 3:
            lab.idle(0.1, 0.1, pascal := rng.uniform(1e-4, 1e-2))
            spikes.append((lab.now_ns, pascal))
        for _ in range(parts := 12 if every_s < 1 else 1):
            lab.idle(HOUR_S / parts, every_s, rng.uniform(1e-6, 2e-6))
            while retention.step(awaits_influx=False):
                pass
        most_bytes = max(most_bytes, retention.used_bytes, lab.store.path.stat().st_size)
    return spikes, runs, most_bytes


def is_shown(journal, time_ns, pascal):
    """Whether the dashboard draws the spike, at its own time, in the hour around it."""
    trend = read_trend(journal, time_ns - 1800 * 10**9, time_ns + 1800 * 10**9)
    highs = (span.high for spans in trend.values() for span in spans)
    return any(high.value == pascal and abs(high.time_ns - time_ns) < 10**6 for high in highs)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=366)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as folder:
        with closing(Store(Path(folder))) as store:
            spikes, runs, most_bytes = live(Lab(store), days)
        journal = JournalReader(folder)
        shown = sum(is_shown(journal, *spike) for spike in spikes)
        results = sum(len(journal.between(kind)) for kind in ("linewidth", "ccs"))
        began_s = time.process_time()
        kept = verify(journal)
        verify_s = time.process_time() - began_s

    written = 2 * SHOTS * len(runs)
    print(f"{days} days: {store.position.last_seq:,} records written, {kept:,} kept")
    print(f"the journal took at most {most_bytes / 1e6:,.0f} MB (target: under 1,000)")
    print(f"{results:,} of {written:,} results kept, and {shown} of {len(spikes)} spikes shown")
    print(f"verifying it took {verify_s:.0f} s of CPU time")
    met = most_bytes < MOST_BYTES and (results, shown) == (written, len(spikes))
    print("met" if met and not journal.damage else "MISSED")
    return 0 if met and not journal.damage else 1


if __name__ == "__main__":
    sys.exit(main())
