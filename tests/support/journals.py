"""Journals filled in simulated time, and damaged on purpose."""

from crafti.config.journal import JournalConfig
from crafti.daemon.journal.retention import Retention
from crafti.daemon.pipeline.readings import PressureReading
from crafti.daemon.records.messages import Entry
from crafti.daemon.records.runs import Run
from crafti.daemon.records.trends import Trends

T0 = 1_700_000_000 * 10**9
PAGE_BYTES = 4096


def tidy(store, awaits_influx=False, **limits):
    """Remove all that is due."""
    retention = Retention(store, JournalConfig(**limits))
    while retention.step(awaits_influx=awaits_influx):
        pass
    return retention


class Lab:
    """Writes what a daemon would, with its trends, on a clock of its own."""

    def __init__(self, store):
        self.store, self.now_s = store, 0.0
        self._trends, self._entries = Trends(), []
        self.start_run("first")

    @property
    def now_ns(self):
        return T0 + round(self.now_s * 1e9)

    def start_run(self, name):
        self.run = name
        self.record("run", Run(name, "2023-11-14T22:13:20Z", name).fields())

    def record(self, kind, fields, receipt=None):
        summaries = self._trends.add(kind, self.now_ns, fields)
        self._entries += [Entry(*summary, self.run) for summary in summaries]
        self._entries.append(Entry(kind, self.now_ns, fields, self.run, receipt))

    def read(self, pascal, state="ok"):
        values = (pascal / 1.29, pascal, pascal / 4.07e-21) if pascal else ()
        self.record("pressure", PressureReading("cell", 0, 0, state, *values).fields())

    def idle(self, seconds, every_s, pascal=1.234e-6, state="ok"):
        for _ in range(round(seconds / every_s)):
            self.now_s += every_s
            self.read(pascal, state)
        self.commit()

    def measure(self, shots):
        for shot in range(shots):
            self.now_s += 0.01
            line = {"ion": "NC8+", "decay_per_s": 100.25 + shot, "padding": "x" * 400}
            self.record("linewidth", line, f"{self.run}-{shot}.dat")
            self.record("ccs", line | {"method": "slope", "ccs_a2": 265 + 1 / (shot + 1)})
        self.commit()

    def commit(self):
        self.store.running_s = self.now_s
        self.store.append(self._entries, self.now_ns // 10**9)
        self._entries = []


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def zero_the_page_with(path, text):
    overwrite(path, path.read_bytes().index(text) // PAGE_BYTES * PAGE_BYTES, bytes(PAGE_BYTES))
