"""The whole chain as separate processes, any of which can be killed.

virtual instrument -> `crafti run` -> Mosquitto -> `crafti bridge` -> InfluxDB
"""

import os
import socket
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import psutil

from crafti.daemon.journal import JournalReader
from crafti.firmware_interfaces.simulator import (
    TORR,
    Detector,
    SocketServer,
    StreamServer,
    VirtualGauge,
    VirtualGp358,
    virtual_elit,
)

from .commands import CRAFTI
from .servers import InfluxDB, Mosquitto, Process
from .waiting import wait_until

_INSTRUMENT = """
name = "{name}"
analyzer = {{ kind = "elit", path_length = "123.68 mm" }}
gas = {{ species = "N2" }}
ion = [{{ name = "NC8+", formula = "C32H68N", frequency = "{frequency_hz} Hz" }}]
digitizer = {{ {digitizer} }}
gauge = [{{ name = "cell", kind = "gp358", port = "{gauge}", unit = "Torr", interval = "100 ms" }}]
"""


class Service(Process):
    """A crafti command that is up once it has told systemd so."""

    def __init__(self, command, config):
        super().__init__(config.parent, command, [*CRAFTI, command, config])
        self.notified = set()

    def __enter__(self):
        self._short_path = tempfile.TemporaryDirectory()
        self._manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._manager.bind(address := f"{self._short_path.name}/notify")
        self._manager.setblocking(False)
        self.env = {**os.environ, "NOTIFY_SOCKET": address, "WATCHDOG_USEC": "2000000"}
        return super().__enter__()

    def __exit__(self, *_):
        self.kill()
        self._manager.close()
        self._short_path.cleanup()

    def start(self):
        self.heard()
        self.notified.clear()
        super().start()

    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self.notified.update(self._manager.recv(1000).decode().splitlines())
        return self.notified

    def ready(self):
        return "READY=1" in self.heard()

    def memory_mb(self):
        """Without the libraries' pages, which the system takes back when it likes."""
        memory = psutil.Process(self.process.pid).memory_info()
        return (memory.rss - memory.shared) / 1e6

    def cpu_s(self):
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])


class Loop:
    """Plays a few shots over and over, since making one costs more than fitting it."""

    def __init__(self, instrument):
        self._shots = [instrument.shot() for _ in range(30)]
        self._numbers = count()

    def shot(self):
        number = next(self._numbers)
        shot = self._shots[number % len(self._shots)]
        return replace(shot, header=replace(shot.header, record=number, time_ns=time.time_ns()))


class Station:
    """One instrument and its daemon. Without `period_s`, the daemon watches `incoming`."""

    def __init__(self, stack, folder, name, servers, period_s, limit):
        self.name = name
        self.incoming = folder / "incoming"
        self.incoming.mkdir(parents=True)
        self.journal = JournalReader(folder / "data")
        self.config = folder / "crafti.toml"
        # Short transients, since it is the delivery that is under test.
        self.instrument = virtual_elit(detector=Detector(1e6, 32_768, noise=100))
        self.instrument.chamber.settle_at(1e-7 * TORR)
        gauge = VirtualGp358(VirtualGauge(self.instrument.chamber))
        self.gauge = stack.enter_context(SocketServer(gauge))
        digitizer = 'kind = "folder", path = "incoming", sample_rate = "1 MHz", settle = "200 ms"'
        if period_s is not None:
            self.stream = stack.enter_context(
                StreamServer(Loop(self.instrument), period_s, limit=limit, acknowledged=True)
            )
            digitizer = f'kind = "stream", address = "{self.stream.address}"'
        frequency_hz = self.instrument.truth(self.instrument.ions[0]).motion.frequency_hz
        text = _INSTRUMENT.format(
            name=name, frequency_hz=frequency_hz, digitizer=digitizer, gauge=self.gauge.url
        )
        self.config.write_text(text + servers)
        self.daemon = stack.enter_context(Service("run", self.config))

    def wait_for_delivery(self, timeout=120):
        """Wait until InfluxDB has all that is journaled now, and return the last `seq` of it."""
        last_seq = self.journal.last_seq()
        wait_until(lambda: self.journal.confirmed_seq() >= last_seq, "InfluxDB", timeout)
        return last_seq


class Plant(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)

    def __enter__(self):
        with ExitStack() as stack:
            self.broker = stack.enter_context(Mosquitto(self.folder, "allow_anonymous true"))
            self.influx = stack.enter_context(InfluxDB(self.folder))
            self._servers = (
                f'mqtt = {{ url = "{self.broker.url}" }}\n'
                f'influxdb = {{ url = "{self.influx.url}", database = "crafti" }}\n'
            )
            (config := self.folder / "bridge.toml").write_text(self._servers)
            self.bridge = stack.enter_context(Service("bridge", config))
            self.push(stack.pop_all())
        return self

    def add_station(self, name, period_s=None, limit=None):
        return Station(self, self.folder / name, name, self._servers, period_s, limit)

    def staleness_s(self):
        """For each instrument, the age of the newest gauge reading that InfluxDB can show."""
        rows = self.influx.query(
            "SELECT last(seq) FROM pressure WHERE time > now() - 5m GROUP BY instrument"
        )
        return [time.time() - row["time"] / 1e9 for row in rows]

    def audit(self, station):
        """Compare the journal with InfluxDB: how many records, how many missing, how many extra."""
        last_seq = station.wait_for_delivery()
        journaled = Counter(
            (record.kind, record.seq, record.time_ns)
            for record in station.journal.records()
            if record.seq <= last_seq
        )
        rows = self.influx.query(
            f"SELECT seq FROM /.*/ WHERE instrument = '{station.name}' AND seq <= {last_seq}"
        )
        stored = Counter((row["measurement"], row["seq"], row["time"]) for row in rows)
        return journaled.total(), (journaled - stored).total(), (stored - journaled).total()
