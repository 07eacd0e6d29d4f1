"""The bridge. It keeps only refused points: what it loses, the daemons' journals still have."""

import asyncio
import logging
import time
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...config.influxdb import InfluxConfig
from ...config.mqtt import MqttConfig
from ...dsp import InputError
from ...firmware_interfaces.backoff import Backoff
from ...firmware_interfaces.worker import Worker
from ..mqtt import Message, MqttLink, find_broker
from ..mqtt.replay import count_in
from ..process.systemd import keep_alive
from ..records.messages import SCHEMA, Fields, decode, encode, topic
from .database import Database, Outcome, Trouble
from .points import point_of
from .progress import Progress
from .routes import line_of
from .set_aside import SetAside

log = logging.getLogger(__name__)

QUEUE_LIMIT = 15_000
_BATCH_POINTS = 1000
# Replay waits while this many points are queued, so that live ones always find room.
_BUSY_POINTS = 2000
_GATHER_S = 0.05
_TICK_S = 0.5
_ASK_AGAIN_S = 3.0
_STUCK_S = 600.0
_NOT_RECORDS = frozenset({"trace", "series", "command", "answer", "confirmed"})


class Waiting(NamedTuple):
    line: bytes
    instrument: str
    kind: str
    seq: int
    # None for a record that no confirmation will cover.
    progress: Progress | None


class Bridge:
    """With `resend`, it asks for all that the journals hold, whether or not it was confirmed."""

    def __init__(
        self,
        influxdb: InfluxConfig,
        mqtt: MqttConfig | None,
        data_dir: Path,
        *,
        resend: bool = False,
    ) -> None:
        if mqtt:
            mqtt.require_readable()
        self._influxdb = influxdb
        self._resend = resend
        self._link = MqttLink(lambda: find_broker(mqtt, data_dir))
        # Live points join on the right, where batches are taken; replayed ones on the left.
        self._queue: deque[Waiting] = deque()
        self._work = asyncio.Event()
        self._progress: dict[str, Progress] = {}
        self._writing_since: float | None = None
        self.set_aside = SetAside(data_dir)
        self.trouble: Trouble | None = None
        self.written = 0
        # Records that found the queue full. Those with a `seq` come again by replay.
        self.deferred = 0

    async def run(self) -> None:
        """Carry records until cancelled."""
        for instrument in self._influxdb.instruments or ["+"]:
            self._link.subscribe(topic(instrument, "+"), self._on_message)
        database, worker = Database(self._influxdb), Worker("influxdb")
        try:
            async with self._link, asyncio.TaskGroup() as tasks:
                tasks.create_task(self._write(database, worker))
                tasks.create_task(self._tick())
                tasks.create_task(keep_alive(self._is_moving))
        finally:
            await worker.finish(database.close, within_s=2)

    def _is_moving(self) -> bool:
        """Waiting for a server that is down counts: a restart would not bring it back."""
        return self._writing_since is None or time.monotonic() - self._writing_since < _STUCK_S

    def _on_message(self, message: Message) -> None:
        # An empty message is how a retained one is removed.
        if message.kind in _NOT_RECORDS or not message.payload:
            return
        try:
            payload = decode(message.payload)
            if message.kind == "status":
                self._on_status(message.instrument, payload)
            elif message.kind == "replay":
                self._on_replay(message.instrument, payload)
            else:
                self._take(message.instrument, message.kind, payload, live=True)
        except InputError as error:
            self._set_aside(message.instrument, message.kind, message.payload, str(error))

    def _on_status(self, instrument: str, status: Fields) -> None:
        journal, session = status.get("journal"), status.get("session")
        progress = self._progress.get(instrument)
        if isinstance(journal, str) and isinstance(session, str):
            if not progress or (progress.journal, progress.session) != (journal, session):
                progress = self._progress[instrument] = Progress(journal, session)
                log.info("carrying %r, journal %r", instrument, journal)
            confirmed = 0 if self._resend else count_in(status, "confirmed_seq")
            progress.settle(0, max((count_in(status, "oldest_seq") or 1) - 1, confirmed or 0))
            progress.announced_seq = count_in(status, "last_seq") or 0
        if progress:
            progress.online = status.get("online") is True

    def _on_replay(self, instrument: str, message: Fields) -> None:
        progress = self._progress.get(instrument)
        if not progress or (batch := progress.pieces.add(message)) is None:
            return
        records = batch.get("records")
        if not isinstance(records, list) or not all(map(_is_replayed_record, records)):
            raise InputError("the message is not a batch of records")
        before = progress.held.gap_free
        for kind, payload in records:
            seq = count_in(payload, "seq")
            if payload.get("journal") != progress.journal or not seq or seq in progress.held:
                continue
            try:
                self._take(instrument, kind, payload, live=False)
            except InputError as error:
                # This is the journal's own copy, so no better one will come.
                self._set_aside(instrument, kind, encode(payload), str(error))
                progress.settle(seq, seq)
        first, last = count_in(batch, "first"), count_in(batch, "last")
        if first and last and batch.get("session") == progress.session:
            progress.settle_absent(first, last, [count_in(it, "seq") or 0 for _, it in records])
        if progress.held.gap_free > before:
            progress.asked_at = None
            self._ask_for_more()

    def _take(self, instrument: str, kind: str, payload: Fields, *, live: bool) -> None:
        line = line_of(point_of(instrument, kind, payload))
        if len(self._queue) >= QUEUE_LIMIT:
            self.deferred += 1
            return
        progress, seq = self._progress.get(instrument), payload.get("seq") or 0
        if progress and seq and payload["journal"] == progress.journal:
            progress.held.add(seq, seq)
        else:
            progress = None
        (self._queue.append if live else self._queue.appendleft)(
            Waiting(line, instrument, kind, seq, progress)
        )
        self._work.set()

    def _set_aside(self, instrument: str, kind: str, message: bytes, reason: str) -> bool:
        if progress := self._progress.get(instrument):
            progress.set_aside += 1
        return self.set_aside.add(topic(instrument, kind), message, reason)

    async def _write(self, database: Database, worker: Worker) -> None:
        backoff = Backoff(0.25, 4.0)
        while True:
            await self._work.wait()
            if len(self._queue) < _BATCH_POINTS:
                await asyncio.sleep(_GATHER_S)
            batch = [self._queue.pop() for _ in range(min(len(self._queue), _BATCH_POINTS))]
            batch.reverse()
            self._ask_for_more()
            self._writing_since = time.monotonic()
            outcome = await worker.call(partial(database.write, [item.line for item in batch]))
            self._writing_since = None
            self._settle(batch, outcome)
            if not self._queue:
                self._work.clear()
            if outcome.trouble:
                await asyncio.sleep(max(backoff.next_delay(), outcome.trouble.retry_after_s))
            else:
                backoff.reset()

    def _settle(self, batch: list[Waiting], outcome: Outcome) -> None:
        accepted = set(outcome.accepted)
        self.written += len(accepted)
        for index, (line, instrument, kind, seq, progress) in enumerate(batch):
            if reason := outcome.refused.get(index):
                if not self._set_aside(instrument, kind, line, reason) and progress:
                    progress.overflowed = True
                    continue
            elif index not in accepted:
                self._queue.appendleft(batch[index])
                continue
            if progress:
                progress.settle(seq, seq)
        if outcome.trouble != self.trouble:
            log.warning("%s", outcome.trouble.message if outcome.trouble else "InfluxDB is back")
        self.trouble = outcome.trouble

    async def _tick(self) -> None:
        while True:
            changed = self.set_aside.look_again()
            for instrument, progress in self._progress.items():
                if changed:
                    progress.ask_again_for_overflow()
                self._confirm(instrument, progress)
                if (
                    not progress.caught_up
                    and 0 < progress.expected_seq <= progress.settled.gap_free
                ):
                    progress.caught_up = True
                    log.info("caught up with %r", instrument)
                progress.expected_seq = progress.announced_seq
            await asyncio.sleep(_TICK_S)

    def _ask_for_more(self) -> None:
        for instrument, progress in self._progress.items():
            if self._wanted_from(progress):
                self._confirm(instrument, progress)

    def _wanted_from(self, progress: Progress) -> dict[str, int] | None:
        asked = (
            progress.asked_at is not None and time.monotonic() - progress.asked_at < _ASK_AGAIN_S
        )
        return None if asked or len(self._queue) > _BUSY_POINTS else progress.missing()

    def _confirm(self, instrument: str, progress: Progress) -> None:
        if not (progress.online and self._link.connected):
            return
        if missing := self._wanted_from(progress):
            progress.asked_at = time.monotonic()
        confirmation = {
            "schema": SCHEMA,
            "journal": progress.journal,
            "session": progress.session,
            "seq": progress.settled.gap_free,
            "missing": missing,
            "set_aside": progress.set_aside,
            "refused_points": self.set_aside.waiting[instrument],
            "refused_because": self.set_aside.reasons.get(instrument),
            "problem": self.trouble and self.trouble.message,
            "refused": bool(self.trouble and self.trouble.refusal),
        }
        self._link.publish(topic(instrument, "confirmed"), encode(confirmation))


def _is_replayed_record(item: Any) -> bool:
    return isinstance(item, list) and [type(part) for part in item] == [str, dict]
