"""Where every result goes: into the journal first, then out over MQTT."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

from ...config.journal import JournalConfig
from ...config.mqtt import MqttConfig
from ...dsp import CraftiError, InputError
from ..journal import JournalReader
from ..journal.writer import QUEUE_LIMIT, JournalWriter
from ..mqtt import Message, MqttLink
from ..mqtt.embedded import EmbeddedBroker
from ..mqtt.link import OUTBOX_LIMIT, Handler
from ..mqtt.replay import Replayer
from ..process.lock import sole_owner
from ..records.messages import (
    MAX_TIME_NS,
    SCHEMA,
    Entry,
    Fields,
    encode,
    format_time,
    topic,
    unjournaled_payload,
)
from ..records.runs import Run
from .alarm_board import AlarmBoard
from .logbook import Logbook

log = logging.getLogger(__name__)

_LAST_WRITE_S = 10.0
_MOST_OWED = 100


class Recorder:
    """Inside `async with`, no call waits for the disk or the broker.

    `record`, `show` and `alarm` may be called from any thread; the rest belongs to the event loop.
    `influxdb` says that a bridge is expected, so that retention waits for its confirmations.
    `locked` says that the caller already is the `sole_owner` of the data folder.
    Each new run gets `sample`.
    """

    broker: MqttConfig
    link: MqttLink

    def __init__(
        self,
        name: str,
        data_dir: Path,
        *,
        mqtt: MqttConfig | None = None,
        journal: JournalConfig | None = None,
        influxdb: bool = False,
        locked: bool = False,
        sample: str | None = None,
    ) -> None:
        self.name, self.sample = name, sample
        self.data_dir = data_dir
        self.journal = JournalReader(data_dir)
        self.writer = JournalWriter(
            self.journal, journal or JournalConfig(), self._on_written, awaits_influx=influxdb
        )
        self.replayer = Replayer(self.writer, self.journal)
        self.alarms = AlarmBoard(lambda fields: self.record("alarm", time.time_ns(), fields))
        self.status: dict[str, Any] = {}
        self.unjournaled = 0
        self._mqtt = mqtt
        self._locked = locked
        self._logbook = Logbook(self.journal, self._enter)
        self._logbook.run = replace(self._logbook.run, sample=sample)
        self._owed: deque[Entry] = deque(maxlen=_MOST_OWED)
        self._turn: list[Entry] = []
        self._own_status: Fields = {}
        self._record_observers: list[Callable[[str, int, Fields], object]] = []
        self._run_end_observers: list[Callable[[Run], object]] = []
        self._run_observers: list[Callable[[Run], object]] = []

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._thread = threading.get_ident()
        async with AsyncExitStack() as stack:
            if not self._locked:
                stack.enter_context(sole_owner(self.data_dir))
            if self._mqtt:
                self._mqtt.require_readable()
            stack.callback(self.writer.stop, _LAST_WRITE_S)
            self.writer.start()
            self.broker = self._mqtt or await self._embed_broker(stack)
            await self._connect(stack)
            stack.push_async_callback(self._finish)
            await self._carry_on()
            self._exit = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exit.aclose()

    @property
    def run(self) -> Run:
        return self._logbook.run

    @property
    def logbook(self) -> Logbook:
        return self._logbook

    def record(self, kind: str, time_ns: int, fields: Fields, receipt: str | None = None) -> None:
        """Journal a result, then publish it.

        What is recorded in one turn of the event loop is committed together or not at all, so a
        watched file's `receipt` is kept exactly when its results are.
        """
        if threading.get_ident() != self._thread:
            self._loop.call_soon_threadsafe(self.record, kind, time_ns, dict(fields), receipt)
            return
        time_ns = int(time_ns) if abs(time_ns) <= MAX_TIME_NS else time.time_ns()
        self._logbook.add(kind, time_ns, fields, receipt)
        for observer in self._record_observers:
            observer(kind, time_ns, fields)

    def show(self, kind: str, payload: Fields, retain: bool = False) -> None:
        """Publish a live view, which is not journaled. It gets `schema` and `time`."""
        if threading.get_ident() != self._thread:
            self._loop.call_soon_threadsafe(self.show, kind, dict(payload), retain)
        elif retain or self.link.connected:
            stamped = {"schema": SCHEMA, "time": format_time(time.time_ns()), **payload}
            self.link.publish(topic(self.name, kind), encode(stamped), retain=retain)

    def show_status(self, fields: Fields | None = None) -> None:
        """Publish `fields`, or the last ones again, with the run, the alarms and delivery."""
        if fields is not None:
            self._own_status = fields
        position = self.writer.position
        self.status = {
            "online": True,
            "name": self.name,
            **self._own_status,
            **asdict(position),
            "journal_bytes": self.writer.retention and self.writer.retention.used_bytes,
            "journal_max_bytes": self.writer.config.max_size,
            "session": self.replayer.session,
            "backlog": position.backlog if self.writer.awaits_influx else None,
            "unjournaled": self.unjournaled,
            "replayed": self.replayer.replayed,
            "set_aside": self.replayer.set_aside,
            "refused_points": self.replayer.refused_points,
            "too_large": self.link.size_limit.refused,
            "bridge_problem": self.replayer.bridge_problem,
            "bridge_silent_s": self.replayer.bridge_silent_s,
            "run": self.run.fields(),
            "alarms": [{"name": key, "message": text} for key, text in self.alarms.active.items()],
            "queues": {
                **self._own_status.get("queues", {}),
                "journal": _queue(self.writer.waiting, QUEUE_LIMIT, self.unjournaled),
                "mqtt": _queue(self.link.waiting, OUTBOX_LIMIT, self.link.dropped),
            },
        }
        self.show("status", self.status, retain=True)

    def alarm(self, name: str, active: bool, message: str = "") -> None:
        """Raise or clear an alarm. Repeating a state records nothing."""
        if threading.get_ident() != self._thread:
            self._loop.call_soon_threadsafe(self.alarm, name, active, message)
        elif self.alarms.set(name, active, message):
            self.show_status()

    def subscribe(self, kind: str, handler: Handler) -> None:
        """Call `handler` with each message on this instrument's topic of that kind."""
        self.link.subscribe(topic(self.name, kind), handler)

    def on_record(self, observer: Callable[[str, int, Fields], object]) -> None:
        """Call `observer(kind, time_ns, fields)` for each result, before it is committed."""
        self._record_observers.append(observer)

    def on_run(self, observer: Callable[[Run], object]) -> None:
        """Call `observer(run)` whenever a new run starts."""
        self._run_observers.append(observer)

    def on_run_end(self, observer: Callable[[Run], object]) -> None:
        """Call `observer(run)` before a run ends. What it records still belongs to that run."""
        self._run_end_observers.append(observer)

    def start_run(
        self,
        name: str | None = None,
        purpose: str = "monitor",
        *,
        note: str | None = None,
        outcome: str = "ended",
        scan: str | None = None,
    ) -> Run:
        """End the current run with `outcome`, and start another."""
        for observer in self._run_end_observers:
            observer(self.run)
        run = Run.starting(time.time_ns(), name, purpose)
        self._logbook.switch_to(replace(run, note=note, sample=self.sample, scan=scan), outcome)
        for observer in self._run_observers:
            observer(self.run)
        self.show_status()
        return self.run

    def end_run(self, outcome: str) -> None:
        """End the current run. What follows belongs to a new one without a name."""
        self.start_run(outcome=outcome)

    def annotate_run(
        self, *, name: str | None = None, note: str | None = None, run_id: str | None = None
    ) -> Run:
        """Set the name or the note of the current run, or of an earlier one. "" removes it."""
        run = self._logbook.annotate(run_id, name, note)
        self.show_status()
        return run

    async def flush(self) -> None:
        """Wait until all that was recorded has been committed, or has failed to be."""
        self._commit_turn()
        while self.writer.waiting:  # noqa: ASYNC110 (the count belongs to a thread)
            await asyncio.sleep(0.002)
        await asyncio.sleep(0)

    async def _embed_broker(self, stack: AsyncExitStack) -> MqttConfig:
        return (await stack.enter_async_context(EmbeddedBroker(self.data_dir))).config

    async def _connect(self, stack: AsyncExitStack) -> None:
        offline = encode({"schema": SCHEMA, "online": False, "name": self.name})
        journal = self.writer.position.journal
        self.link = MqttLink(
            self.broker,
            # A restarted daemon replaces its old connection, whose will then cannot come late.
            identifier=journal and f"crafti-{journal}",
            will=Message(topic(self.name, "status"), offline, retained=True),
        )
        self.subscribe("confirmed", self.replayer.on_confirmation)
        await stack.enter_async_context(self.link)
        replaying = asyncio.create_task(
            self.replayer.run(self.link, topic(self.name, "replay")), name="replay"
        )
        stack.push_async_callback(asyncio.wait, [replaying])
        stack.callback(replaying.cancel)

    async def _carry_on(self) -> None:
        """Pick up the run, the alarms and the trends where the last daemon left them."""
        try:
            await asyncio.to_thread(self._recall)
        except InputError:
            raise
        except CraftiError as error:
            log.warning("%s", error)
        self._logbook.open()
        self.show_status()

    def _recall(self) -> None:
        self.alarms.inherit(record.fields for record in self.journal.latest("alarm"))
        self._logbook.recall()

    async def _finish(self) -> None:
        if not self.status:
            return  # it never started
        self._logbook.close_trends()
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_WRITE_S):
                await self.flush()
        self.show_status({**self._own_status, "online": False})

    def _enter(self, entry: Entry) -> None:
        if not self._turn:
            self._loop.call_soon(self._commit_turn)
        self._turn.append(entry)

    def _commit_turn(self) -> None:
        if not self._turn:
            return
        entries, self._turn = [*self._owed, *self._turn], []
        self._owed.clear()
        if not self.writer.submit(entries):
            self._publish(entries, None)

    def _on_written(self, entries: Sequence[Entry], payloads: list[bytes] | None) -> None:
        with suppress(RuntimeError):  # a stalled disk can outlast the loop
            self._loop.call_soon_threadsafe(self._publish, entries, payloads)

    def _publish(self, entries: Sequence[Entry], payloads: list[bytes] | None) -> None:
        if payloads is None:
            # Runs and alarms are state, which a restart must find: they are written when it works.
            owed = (entry for entry in entries if entry.kind in ("run", "alarm"))
            self._owed.extend(entry._replace(shown=True) for entry in owed)
            entries = [entry for entry in entries if not entry.shown]
            journal = self.writer.position.journal
            payloads = [unjournaled_payload(entry, journal) for entry in entries]
            self.unjournaled += len(entries)
        for entry, payload in zip(entries, payloads, strict=True):
            self.link.publish(topic(self.name, entry.kind), payload)


def _queue(size: int, limit: int, dropped: int) -> dict[str, int]:
    return {"size": size, "limit": limit, "dropped": dropped}
