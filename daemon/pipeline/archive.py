"""Keep the newest raw transients under a size cap, with the tables that `crafti ccs` needs."""

import queue
import re
import shutil
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ...config.archive import ArchiveConfig
from ...firmware_interfaces.files import atomic_write, csv_lines, save_transient
from ...firmware_interfaces.transients import Chunk, Transient

# Beside a run's tables: each watched record's key in the journal, by which it can be withdrawn.
_KEYS = ".keys"
_TABLES = ("series.csv", "pulses.csv", _KEYS)
_SAVED = re.compile(r"\d{10}\.transient")
_DRAFT = re.compile(r"\.\d{10}\.transient\.\w+\.tmp")
_QUEUE_LENGTH = 16
# Deleting a tenth at a time keeps the cost for each transient constant.
_AFTER_PRUNING = 0.9
_HEADER_ALLOWANCE = 4096
# The journal shares the disk, and matters more.
_RESERVE_BYTES = 500e6

_Rows = dict[str, dict[str, float | str | None]]


@dataclass(frozen=True)
class _Shot:
    chunks: Sequence[Chunk]
    run: str
    # Its row in each table that it belongs in.
    rows: _Rows
    withdrawn: frozenset[str]


class Archive:
    """Writes on a thread of its own. A slow or full disk costs saved transients and nothing else.

    `problem` says why the last one was not saved, and `dropped` counts those that were not.
    """

    def __init__(self, config: ArchiveConfig, data_dir: Path) -> None:
        self.folder = config.path or data_dir / "transients"
        self.saved = 0
        self.problem: str | None = None
        self._config = config
        self._offered = self._refused = self._failed = 0
        self._queue: queue.Queue[_Shot | None] = queue.Queue(_QUEUE_LENGTH)
        self._thread = threading.Thread(target=self._write_all, name="archive", daemon=True)
        self._store: _Store | None = None
        # The keys to withdraw before the next shot that finds room in the queue is saved.
        self._withdrawn: set[str] = set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._queue.put(None, timeout=5)
        except queue.Full:  # the disk has stalled, which must not keep the daemon from stopping
            return
        self._thread.join(timeout=10)

    @property
    def dropped(self) -> int:
        return self._refused + self._failed

    def status(self) -> dict[str, int]:
        return {"size": self._queue.qsize(), "limit": _QUEUE_LENGTH, "dropped": self.dropped}

    def keep(
        self,
        chunks: Sequence[Chunk],
        run: str,
        density_m3: float | None = None,
        valve_ms: float | None = None,
        density_sd_m3: float | None = None,
        key: str | None = None,
    ) -> None:
        """Save one whole transient, without blocking. Give only conditions that a fit may use."""
        self._offered += 1
        if (self._offered - 1) % self._config.every:
            return
        rows: _Rows = {}
        if density_m3 is not None:
            rows["series.csv"] = {
                "gauge_density_cm3": density_m3 / 1e6,
                "gauge_density_sd_cm3": density_sd_m3 and density_sd_m3 / 1e6,
            }
        if valve_ms is not None:
            rows["pulses.csv"] = {"valve_ms": valve_ms}
        if rows and key:
            rows[_KEYS] = {"key": key}
        if not self._offer(tuple(chunks), run, rows):
            self._refused += 1

    def withdraw(self, keys: Iterable[str]) -> None:
        """Take those shots out of the tables, so that they count offline no more than live."""
        self._withdrawn.update(keys)
        self._offer((), "", {})

    def _offer(self, chunks: Sequence[Chunk], run: str, rows: _Rows) -> bool:
        try:
            self._queue.put_nowait(_Shot(chunks, run, rows, frozenset(self._withdrawn)))
        except queue.Full:
            return False
        self._withdrawn.clear()
        return True

    def _write_all(self) -> None:
        while shot := self._queue.get():
            try:
                self._store = self._store or _Store(self.folder, self._config.max_size)
                self._store.withdraw(shot.withdrawn)
                if not shot.chunks:
                    continue
                self._store.add(shot)
            except OSError as error:
                self._failed += 1
                self.problem = f"cannot save transients in {self.folder}: {error.strerror or error}"
            else:
                self.saved += 1
                self.problem = None


class _Store:
    """One folder a run. Files are numbered across runs, so the lowest number is the oldest."""

    def __init__(self, folder: Path, max_bytes: float) -> None:
        self._folder = folder
        self._max_bytes = max_bytes
        folder.mkdir(parents=True, exist_ok=True)
        for draft in folder.glob("*/.*.tmp"):
            if _DRAFT.fullmatch(draft.name):
                draft.unlink()
        files = self._files()
        self._number = int(files[-1].stem) if files else 0
        self._bytes = self._size_of(files)

    def add(self, shot: _Shot) -> None:
        pieces = [chunk.samples for chunk in shot.chunks]
        samples = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        needed = samples.nbytes + _HEADER_ALLOWANCE
        if needed > self._max_bytes:
            raise OSError("one transient is larger than max_size: raise it under [archive]")
        if self._bytes + needed > self._max_bytes:
            self._prune(_AFTER_PRUNING * self._max_bytes - needed)
        run = self._folder / (re.sub(r"[^\w-]", "_", shot.run) or "_")
        run.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(run).free < _RESERVE_BYTES + needed:
            raise OSError("the disk is nearly full: free some space, or lower max_size")
        self._number += 1
        name = f"{self._number:010}.transient"
        self._bytes += save_transient(run / name, Transient(shot.chunks[0].header, samples))
        for table, row in shot.rows.items():
            self._bytes += _append(run / table, {"file": name, **row})

    def withdraw(self, keys: frozenset[str]) -> None:
        for index in self._folder.glob(f"*/{_KEYS}") if keys else ():
            rows = (line.partition(",") for line in index.read_text("latin-1").splitlines())
            if names := {name for name, _, key in rows if key in keys}:
                for table in _TABLES:
                    _drop_rows(index.with_name(table), names)

    def _files(self) -> list[Path]:
        """Only what the archive itself wrote, as nothing else may be deleted."""
        found = (path for path in self._folder.glob("*/*.transient") if _SAVED.fullmatch(path.name))
        return sorted(found, key=lambda path: path.name)

    def _size_of(self, files: list[Path]) -> int:
        tables = [path for name in _TABLES for path in self._folder.glob(f"*/{name}")]
        return sum(path.stat().st_size for path in files + tables)

    def _prune(self, room: float) -> None:
        files = self._files()
        size = self._size_of(files)
        doomed: dict[Path, set[str]] = {}
        for path in files:
            if size <= room:
                break
            size -= path.stat().st_size
            doomed.setdefault(path.parent, set()).add(path.name)
        for run, names in doomed.items():
            for name in names:
                (run / name).unlink(missing_ok=True)
            for table in _TABLES:
                _drop_rows(run / table, names)
            if not any(run.iterdir()):
                run.rmdir()
        self._bytes = self._size_of(self._files())


def _append(table: Path, row: dict[str, object]) -> int:
    header, line = csv_lines([row])
    with table.open("ab", buffering=0) as file:
        end = file.tell()
        content = (line if end else header + line).encode()
        if file.write(content) != len(content):
            file.truncate(end)  # half a number would be read as a whole one
            raise OSError("the disk is full")
    return len(content)


def _drop_rows(table: Path, names: set[str]) -> None:
    if not table.is_file():
        return
    lines = table.read_bytes().splitlines(keepends=True)
    kept = [line for line in lines if line.partition(b",")[0].decode("latin-1") not in names]
    if len(kept) == len(lines):
        return
    if len(kept) > 1:
        atomic_write(table, b"".join(kept))
    else:
        table.unlink()
