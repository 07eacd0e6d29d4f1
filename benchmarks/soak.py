"""Streamed transients through the whole chain, with 200 random faults.

    python -m benchmarks.soak [--transients N] [--faults N] [--seed N]

A restart would hide a leak, so the daemon and the bridge are killed only during the warm-up. The
same two processes then live through all later faults, and their memory is compared. The sender
asks for acknowledgements. Most faults strike before delivery has recovered from the last.
"""

import argparse
import asyncio
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from statistics import median

from tests.support.listening import listening
from tests.support.plant import Plant
from tests.support.waiting import wait_until

WARM_UP = 0.3
# The source stays at most this far ahead of the journal, so a busy machine drops nothing.
AHEAD = 24
# Recovery is waited for, and timed, after one fault in this many of each kind.
TIMED_EVERY = 12
KILLS = 4 * ["kill daemon"] + ["kill bridge"]
OTHER_FAULTS = [
    "kill broker",
    "kill influx",
    "freeze broker",
    "freeze influx",
    "freeze bridge",
    "freeze daemon",
    "unplug gauge",
    "unplug stream",
    "bad message",
]


class Soak:
    def __init__(self, plant, transients, chance):
        self.plant = plant
        self.station = plant.add_station("soak", period_s=0.0, limit=0)
        self.transients = transients
        self.mark = transients
        self.chance = chance
        self.parts = {
            "daemon": self.station.daemon,
            "broker": plant.broker,
            "bridge": plant.bridge,
            "influx": plant.influx,
        }
        self.faults = Counter()
        self.resumed_s = defaultdict(list)
        self.memory_mb = defaultdict(list)
        # Transients that were on the wire or in the fit when the daemon was killed.
        self.cut_off = 0
        self.stopping = threading.Event()

    def newest(self):
        """How many of the source's transients lie before the end of the journal."""
        latest = self.station.journal.latest("linewidth")
        return latest[-1].fields["record"] + 1 if latest else 0

    def pace(self):
        while not self.stopping.wait(0.025):
            done = self.newest()
            self.station.stream.limit = min(done + AHEAD, self.mark, self.transients)
            # An idle source looks again only after 50 ms, so it is slowed before it must stop.
            self.station.stream.period_s = 0.0004 * max(self.station.stream.sent - done, 0)

    def advance_to(self, count):
        while True:
            if (done := self.newest()) > (WARM_UP + 0.1) * self.transients:
                for name in ("daemon", "bridge"):
                    self.memory_mb[name].append(self.parts[name].memory_mb())
            if done >= count:
                return
            wait_until(lambda done=done: self.newest() > done, "the next transient", 120)
            time.sleep(0.05)

    def inflict(self, fault):
        self.faults[fault] += 1
        action, name = fault.split()
        # The first freeze of each part outlasts the timeouts of those that wait for it.
        long = action == "freeze" and self.faults[fault] == 1
        lasting_s = 12 if long else self.chance.uniform(0.05, 0.5)
        if action == "kill":
            self.parts[name].kill()
            time.sleep(lasting_s)
            if name == "daemon":
                self.cut_off += self.station.stream.sent - self.newest()
            returned = time.monotonic()
            self.parts[name].start()
        elif action == "freeze":
            self.parts[name].process.send_signal(signal.SIGSTOP)
            time.sleep(min(lasting_s, 2) if name == "daemon" else lasting_s)
            returned = time.monotonic()
            self.parts[name].process.send_signal(signal.SIGCONT)
        else:
            self.disturb(action, name, lasting_s)
            return
        if self.faults[fault] % TIMED_EVERY == 1:
            self.station.wait_for_delivery()
            self.resumed_s[name].append(time.monotonic() - returned)

    def disturb(self, action, name, lasting_s):
        if action == "unplug":
            getattr(self.station, name).unplug()
            time.sleep(lasting_s)
            getattr(self.station, name).plug()
        else:
            asyncio.run(self.publish_garbage())

    async def publish_garbage(self):
        async with listening(self.plant.broker.url, "nothing") as heard:
            heard.link.publish("crafti/soak/ccs", self.chance.randbytes(200))

    def run(self, faults):
        pacer = threading.Thread(target=self.pace, daemon=True)
        pacer.start()
        try:
            for at in sorted(self.chance.uniform(0.01, 0.97) for _ in range(faults)):
                self.advance_to(at * self.transients)
                # A long fault must not use up the transients that the later ones are to meet.
                self.mark = at * self.transients + 2 * self.transients / faults
                self.inflict(self.chance.choice(OTHER_FAULTS + KILLS * (at < WARM_UP)))
                self.mark = self.transients
            self.advance_to(self.transients)
            wait_until(lambda: not self.station.stream.keeps, "the last acknowledgements")
        finally:
            self.stopping.set()
            pacer.join()


def report(soak, elapsed_s):
    records, missing, extra = soak.plant.audit(soak.station)
    journal, fitted, paired = soak.station.journal, Counter(), 0
    for row in journal.records("linewidth"):
        fitted[row.fields["record"]] += 1
        paired += row.fields["density_m3"] is not None
    lost = len(set(range(soak.transients)) - fitted.keys())
    ccs = journal.latest("ccs")[-1].fields
    counted = ccs["shots"] + ccs["rejected"]
    twice = sum(count > 1 for count in fitted.values())
    print(f"{soak.transients:,} transients and {soak.faults.total()} faults in {elapsed_s:.0f} s")
    print(", ".join(f"{fault} {count}" for fault, count in sorted(soak.faults.items())))
    print(f"records: {records:,} journaled, {missing} missing from InfluxDB, {extra} extra")
    print(
        f"transients: {len(fitted):,} journaled, {lost} lost, {twice} twice; "
        f"{soak.cut_off} were in flight at a kill of the daemon"
    )
    print(f"the cross section counts {counted:,} shots, of {paired:,} that have a pressure")
    met = not (missing or extra or lost or twice) and counted == paired
    for name, times_s in sorted(soak.resumed_s.items()):
        print(f"all delivered again after the return of the {name}: at most {max(times_s):.1f} s")
        met &= max(times_s) <= 15
    for name, series in soak.memory_mb.items():
        tenth = max(len(series) // 10, 1)
        first, last = median(series[:tenth]), median(series[-tenth:])
        print(f"{name} memory: {first:.1f} MB, then {last:.1f} MB, at most {max(series):.1f} MB")
        met &= max(series) <= 1.1 * first
    tracebacks = [name for name in ("daemon", "bridge") if "Traceback" in soak.parts[name].output()]
    for name in tracebacks:
        print(soak.parts[name].output()[-5000:])
    return met and len(soak.memory_mb) == 2 and not tracebacks


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--transients", type=int, default=20_000)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Plant(folder) as plant:
        began = time.monotonic()
        soak = Soak(plant, options.transients, random.Random(options.seed))
        try:
            soak.run(options.faults)
        except AssertionError:  # the logs go with the folder
            for name, part in soak.parts.items():
                print(f"{name}, exit status {part.process.poll()}:\n{part.output()[-2000:]}")
            raise
        met = report(soak, time.monotonic() - began)
    print("met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
