"""How soon `crafti run` acquires again in a very long run: python -m benchmarks.restart [SHOTS]

The run is made long by repeating the daemon's own records. Times count from the process's start.
"""

import sys
import tempfile
import time
from contextlib import closing
from itertools import cycle, islice

import psutil

from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry
from tests.support.rig import Rig
from tests.support.waiting import wait_until

WITHIN_S = 10


def paired(rig):
    return [row for row in rig.journal.records("linewidth") if row.fields["density_m3"]]


def measure_a_little(rig):
    with rig.process():
        for torr in (5e-8, 1e-7, 2e-7):
            rig.settle_at(torr)
            had = len(paired(rig))
            wait_until(lambda had=had: len(paired(rig)) > had + 40, "shots", 600)


def lengthen(rig, shots):
    rows = paired(rig)
    copies = (
        Entry(row.kind, rows[0].time_ns + number, row.fields, row.fields["run"])
        for number, row in enumerate(islice(cycle(rows), shots - len(rows)))
    )
    with closing(Store(rig.data_dir)) as store:
        while some := list(islice(copies, 5000)):
            store.append(some, int(time.time()))


def main(shots=275_000):
    with tempfile.TemporaryDirectory() as folder, Rig(folder, period_s=0.075) as rig:
        measure_a_little(rig)
        lengthen(rig, shots)
        seq, began, found = rig.journal.last_seq(), time.monotonic(), {}
        with rig.process() as daemon:
            for kind in ("linewidth", "ccs"):
                (record,) = wait_until(
                    lambda kind=kind: [it for it in rig.journal.latest(kind) if it.seq > seq],
                    f"a new {kind}",
                    3600,
                )
                found[kind] = time.monotonic() - began
                used_s = sum(psutil.Process(daemon.process.pid).cpu_times()[:2])
                print(f"first {kind}: {found[kind]:.1f} s, {used_s:.1f} s of processor time")
    counted = record.fields["shots"] + record.fields["rejected"]
    print(f"the cross section counts {counted:,} shots; the run had {shots:,} at the restart")
    met = found["linewidth"] <= WITHIN_S and counted >= shots
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
