"""Listens to every instrument on the broker, in a thread of its own. Viewers only read it."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from ..config.mqtt import MqttConfig
from ..daemon.mqtt import Message, MqttLink
from ..daemon.records.messages import NewerSchemaError, decode, topic
from ..dsp import CraftiError
from .history import History
from .instrument import KINDS, RUNS_KEPT, Instrument, Now, Snapshot

log = logging.getLogger(__name__)

MOST_INSTRUMENTS = 200
# Records may still be on their way into the history when a run is first seen, so it is read twice.
_RECALL_AGAIN_S = 10.0


def _now() -> Now:
    return Now(time.monotonic(), time.time_ns())


class Feed:
    def __init__(self, broker: Callable[[], MqttConfig], history: History) -> None:
        self._history = history
        self._link = MqttLink(broker)
        self._instruments: dict[str, Instrument] = {}
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="feed", daemon=True)
        self._recaller = ThreadPoolExecutor(1, "recall")
        # For each instrument: the run whose past was read, and when to read it again.
        self._recalled: dict[str, tuple[str, float | None]] = {}
        self._runs_recalled: set[str] = set()
        self.progressed_s = time.monotonic()
        self.unreadable: dict[str, str] = {}

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._recaller.shutdown(cancel_futures=True)

    @property
    def problem(self) -> str | None:
        """Why the broker cannot be heard, or None while it can."""
        return self._link.problem

    def snapshot(self, name: str, *, brief: bool = False) -> Snapshot:
        with self._lock:
            instrument = self._instruments.get(name) or Instrument(name)
            return instrument.snapshot(_now(), connected=self.problem is None, brief=brief)

    def names(self) -> list[str]:
        with self._lock:
            return sorted(self._instruments)

    def hear(self, message: Message) -> None:
        name = message.instrument
        with self._lock:
            if name not in self._instruments:
                if len(self._instruments) >= MOST_INSTRUMENTS:
                    return
                self._instruments[name] = Instrument(name)
            try:
                fields = decode(message.payload)
                self._instruments[name].hear(message.kind, fields, _now(), message.retained)
            except NewerSchemaError as error:
                self.unreadable[name] = str(error)
            except (ValueError, TypeError, AttributeError) as error:
                log.debug("ignored a message on %r: %s", message.topic, error)
            else:
                self.unreadable.pop(name, None)

    def _run(self) -> None:
        # paho needs add_reader, which Windows's default loop lacks.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._listen())

    async def _listen(self) -> None:
        for kind in KINDS:
            self._link.subscribe(topic("+", kind), self.hear)
        async with self._link:
            while not self._stop.is_set():
                self.progressed_s = time.monotonic()
                self._recall_what_was_missed()
                await asyncio.sleep(0.1)

    def _recall_what_was_missed(self) -> None:
        if self.problem:
            self._recalled.clear()
            self._runs_recalled.clear()
            return
        for name, instrument in list(self._instruments.items()):
            run_id, again_s = self._recalled.get(name, (None, None))
            if instrument.run_id is None:
                continue
            if instrument.run_id != run_id:
                self._recalled[name] = instrument.run_id, time.monotonic() + _RECALL_AGAIN_S
            elif again_s is not None and time.monotonic() > again_s:
                self._recalled[name] = instrument.run_id, None
            else:
                continue
            self._recaller.submit(self._recall, instrument, instrument.run_id)

    def _recall(self, instrument: Instrument, run_id: str) -> None:
        try:
            earlier = self._history.earlier(instrument.name, run_id)
            known = instrument.name in self._runs_recalled
            runs = () if known else self._history.runs(instrument.name).runs[:RUNS_KEPT]
        except CraftiError as error:
            log.debug("the start of run %r is not shown yet: %s", run_id, error)
            self._recalled[instrument.name] = run_id, time.monotonic() + _RECALL_AGAIN_S
            return
        with self._lock:
            instrument.recall(run_id, earlier)
            for run in runs:
                instrument.hear_run(run, recalled=True)
            self._runs_recalled.add(instrument.name)
