"""`crafti run` on Mosquitto, fed with ready-made shots so that making them costs nothing."""

import json
import socket
import tempfile
import time
from contextlib import ExitStack

import psutil
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.rig import Rig
from tests.support.servers import Mosquitto
from tests.support.waiting import wait_until

PRESSURE_TORR = 4.2e-8  # the low end of the ELIT's range, where the signal fills the record
PIECE = 1 << 16


class Sender:
    """The instrument's end of the sample stream."""

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._client = None
        self.sent = 0
        return self

    def __exit__(self, *_):
        self._listener.close()
        if self._client:
            self._client.close()

    def send(self, shot, samples_per_s=None):
        """Send a shot as it is acquired, or at once. Returns when its last sample was ready."""
        if self._client is None:
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        samples = shot.samples
        header = {
            "crafti": 1,
            "sample_rate_hz": shot.header.sample_rate_hz,
            "length": len(samples),
            "type": "int16le",
            "record": self.sent,
        }
        self.sent += 1
        ready = began = time.perf_counter()
        self._client.sendall(json.dumps(header).encode() + b"\n")
        piece = PIECE if samples_per_s else len(samples)
        for start in range(0, len(samples), piece):
            if samples_per_s:
                due = began + min(start + piece, len(samples)) / samples_per_s
                time.sleep(max(0, due - time.perf_counter()))
                ready = time.perf_counter()
            self._client.sendall(samples[start : start + piece].data)
        return ready


class Live:
    """`heard` holds, by kind and record number, when the subscriber had a transient's result."""

    def __init__(self, instrument, digitizer="stream"):
        self.instrument, self._digitizer = instrument, digitizer
        self.heard, self.status = {"linewidth": {}, "ccs": {}}, {}
        self._record_at = {}
        self.linewidths = self.good_linewidths = 0

    def __enter__(self):
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            broker = stack.enter_context(Mosquitto(folder))
            self.rig = Rig(folder, self.instrument, digitizer=self._digitizer, mqtt_url=broker.url)
            self.sender = self.rig.stream = self.rig.stream and Sender()
            stack.enter_context(self.rig).settle_at(PRESSURE_TORR)
            self._subscribe(stack, broker.port)
            self.daemon = stack.enter_context(self.rig.process())
            self.process = psutil.Process(self.daemon.process.pid)
            wait_until(lambda: "digitizer: ok" in self.daemon.output(), "the kernels", 600)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def shots(self, count):
        return [self.instrument.shot() for _ in range(count)]

    def counts(self, transients):
        """The daemon's counts, once it has dealt with this many transients."""

        def done():
            counts = self.status.get("counts", {})
            settled = sum(counts.get(key, 0) for key in ("fitted", "dropped", "rejected"))
            return counts if settled >= transients else None

        return wait_until(done, "the daemon to finish", 600)

    def wait_for_linewidths(self, count):
        deadline = time.monotonic() + 600
        while self.linewidths < count:
            assert time.monotonic() < deadline, self.daemon.output()
            time.sleep(0.001)

    def cpu_s(self):
        times = self.process.cpu_times()
        return times.user + times.system

    def memory_mb(self):
        return self.process.memory_info().rss / 1e6

    def _subscribe(self, stack, port):
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = self._hear
        client.connect("127.0.0.1", port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(f"crafti/+/{kind}", 1) for kind in (*self.heard, "status")])
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)

    def _hear(self, client, userdata, message):
        now = time.perf_counter()
        payload = json.loads(message.payload)
        if message.topic.endswith("/status"):
            self.status = payload
        elif message.topic.endswith("/ccs"):
            self.heard["ccs"][self._record_at.get(payload["time"])] = now
        else:
            self._record_at[payload["time"]] = payload["record"]
            self.heard["linewidth"][payload["record"]] = now
            self.good_linewidths += payload["decay_per_s"] is not None
            self.linewidths += 1
