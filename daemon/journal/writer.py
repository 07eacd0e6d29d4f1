"""The threads that keep the disk's delays away from the event loop."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace

from ...config.journal import JournalConfig
from ..records.messages import Entry
from .damage import means_damage
from .layout import FILE_NAME
from .reader import JournalReader
from .retention import Retention
from .store import Position, Store
from .verify import Patrol

QUEUE_LIMIT = 50_000
CHECKPOINT_INTERVAL_S = 5.0
_UPKEEP_INTERVAL_S = 1.0
_FORGET_INTERVAL_S = 3600.0
# A longer leap of the monotonic clock is a computer that slept, which ages nothing.
_LONGEST_TICK_S = 10.0
_LARGEST_COMMIT = 1000
_DISK_ERRORS = (sqlite3.Error, OSError, UnicodeDecodeError)

# Called on the writer's thread with entries and their payloads; with None if the write failed.
OnWritten = Callable[[Sequence[Entry], list[bytes] | None], None]


class JournalWriter:
    def __init__(
        self,
        reader: JournalReader,
        config: JournalConfig,
        on_written: OnWritten,
        *,
        awaits_influx: bool,
    ) -> None:
        self._data_dir = reader.path.parent
        self._damage = reader.damage
        self.config = config
        self._on_written = on_written
        self._store: Store | None = None
        self._batches: deque[Sequence[Entry]] = deque()
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._confirmed_seq = 0
        self._forget_at = 0.0
        self._ticked_at = time.monotonic()
        self._busy_since: float | None = None
        self.retention: Retention | None = None
        self.patrol = Patrol(reader, self._stopping)
        self._patrolling = threading.Thread(target=self.patrol.run, name="patrol", daemon=True)
        self._threads = [
            self._patrolling,
            threading.Thread(target=self._write, name="journal", daemon=True),
            threading.Thread(target=self._checkpoint, name="journal-checkpoint", daemon=True),
        ]
        self.awaits_influx = awaits_influx
        self.waiting = 0
        # Why the last write failed.
        self.problem: str | None = None

    @property
    def position(self) -> Position:
        position = self._store.position if self._store else Position()
        return replace(position, confirmed_seq=max(position.confirmed_seq, self._confirmed_seq))

    @property
    def stalled_s(self) -> float:
        """How long the disk has kept the present write waiting."""
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since

    def start(self) -> None:
        """Open the journal. A full disk is only a `problem`, and each write tries again."""
        try:
            self._opened()
        except _DISK_ERRORS as error:
            self.problem = str(error)
        for thread in self._threads:
            thread.start()

    def stop(self, timeout_s: float) -> None:
        """Write what waits, and close."""
        with self._changed:
            self._stopping.set()
            self._changed.notify()
        deadline = time.monotonic() + timeout_s
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(0, deadline - time.monotonic()))

    def submit(self, batch: Sequence[Entry]) -> bool:
        """Queue entries to be committed together. False if there is no room."""
        with self._changed:
            if self.waiting >= QUEUE_LIMIT:
                return False
            self._batches.append(batch)
            self.waiting += len(batch)
            self._changed.notify()
        return True

    def confirm(self, seq: int) -> None:
        self.awaits_influx = True
        self._confirmed_seq = max(self._confirmed_seq, seq)

    def _opened(self) -> Store:
        if self._store is None:
            self._store = Store(self._data_dir)
            self.retention = Retention(self._store, self.config)
            self.awaits_influx |= self._store.position.confirmed_seq > 0
        return self._store

    def _write(self) -> None:
        upkeep_at = 0.0
        while self._batches or not self._stopping.is_set():
            entries = self._take(wait_s=upkeep_at - time.monotonic())
            self._busy_since = time.monotonic()
            if entries:
                self._on_written(entries, self._append(entries))
                with self._changed:
                    self.waiting -= len(entries)
            if time.monotonic() >= upkeep_at and not self._upkeep():
                upkeep_at = time.monotonic() + _UPKEEP_INTERVAL_S
            self._busy_since = None
        self._patrolling.join(2)  # only the last to close moves the log into the main file
        if self._store:
            with closing(self._store), suppress(*_DISK_ERRORS):
                self._store.confirm(self._confirmed_seq)

    def _take(self, wait_s: float) -> list[Entry]:
        entries: list[Entry] = []
        with self._changed:
            self._changed.wait_for(lambda: self._batches or self._stopping.is_set(), wait_s)
            while self._batches and len(entries) < _LARGEST_COMMIT:
                entries += self._batches.popleft()
        return entries

    def _append(self, entries: Sequence[Entry]) -> list[bytes] | None:
        try:
            payloads = self._opened().append(entries, int(time.time()))
        except Exception as error:  # whatever it is, this thread must live to write the next
            self.problem = str(error)
            self._note_if_damage(error)
            return None
        self.problem = None
        return payloads

    def _upkeep(self) -> bool:
        """One short step of retention. True if more is due."""
        if self._store is None or self.retention is None:
            return False
        now = time.monotonic()
        self._store.running_s += min(now - self._ticked_at, _LONGEST_TICK_S)
        self._ticked_at = now
        try:
            self._store.confirm(self._confirmed_seq)
            if self.retention.step(awaits_influx=self.awaits_influx):
                return True
            if now >= self._forget_at:
                self.retention.forget_runs()
                self._forget_at = now + _FORGET_INTERVAL_S
        except _DISK_ERRORS as error:
            self._note_if_damage(error)  # otherwise the next append meets it too, and reports it
        return False

    def _note_if_damage(self, error: Exception) -> None:
        if means_damage(error):
            self._damage.add(f"SQLite says: {error}")

    def _checkpoint(self) -> None:
        """Flush the log to the disk here, where the wait delays no result."""
        address = f"{(self._data_dir / FILE_NAME).absolute().as_uri()}?mode=rw"
        while not self._stopping.wait(CHECKPOINT_INTERVAL_S):
            with suppress(*_DISK_ERRORS), closing(sqlite3.connect(address, uri=True)) as connection:
                # The second pass takes what arrived during the first, so that the log can restart.
                for _ in range(2):
                    connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
