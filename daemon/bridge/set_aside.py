"""Where messages go that InfluxDB cannot take, so that a person can see why and send them again."""

import logging
import re
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...dsp import CraftiError, InputError
from ..records.messages import SCHEMA, decode, encode, format_time
from .database import REFUSED, Database

log = logging.getLogger(__name__)

FILE_NAME = "set-aside.jsonl"
FILE_BYTES = 20_000_000
_MALFORMED_BYTES = 100_000
_LOG_INTERVAL_S = 60.0
_BATCH_POINTS = 1000
# Earlier releases cut long points short, and those no longer end in a time.
_WHOLE_POINT = re.compile(r" -?\d+\Z")


class SetAside:
    """Nothing is ever pushed out. Malformed messages may fill only half of the room."""

    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self.count = 0
        # For each instrument: the refused points in the files, and why the last was refused.
        self.waiting: Counter[str] = Counter()
        self.reasons: dict[str, str] = {}
        self._sizes: dict[Path, int] = {}
        self._quiet_until = 0.0

    def add(self, topic: str, message: bytes, reason: str) -> bool:
        """False if the message could not be kept."""
        self.count += 1
        is_point = reason.startswith(REFUSED)
        entry = {
            "schema": SCHEMA,
            "time": format_time(time.time_ns()),
            "topic": topic,
            "reason": reason,
            "message": message[: None if is_point else _MALFORMED_BYTES].decode(
                errors="backslashreplace"
            ),
        }
        kept, place = False, f"{self.path} is full"
        try:
            if sum(self._sizes.values()) < (FILE_BYTES if is_point else FILE_BYTES / 2):
                self._append(encode(entry) + b"\n")
                kept, place = True, f"see {self.path}"
        except OSError as error:
            place = f"cannot write {self.path}: {error.strerror}"
        if is_point:
            self._note(entry)
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _LOG_INTERVAL_S
            log.warning(
                "set aside a message on %r (%d so far; %s): %s", topic, self.count, place, reason
            )
        return kept

    def look_again(self) -> bool:
        """Count anew if another program has changed the files, and say whether one had."""
        with suppress(OSError):
            if (sizes := {path: path.stat().st_size for path in self._files()}) != self._sizes:
                entries = [entry for path in sizes for _, entry in _read(path) if entry]
                self._sizes, self.waiting = sizes, Counter()
                for entry in entries:
                    self._note(entry)
                return True
        return False

    def send_again(self, database: Database) -> tuple[int, list[str]]:
        """How many points InfluxDB now took, and why it refused each other. A bridge may run."""
        if self.path.exists():
            self.path.replace(self.path.with_suffix(f".{secrets.token_hex(4)}.jsonl"))
        sent, reasons = 0, list[str]()
        for path in set(self._files()) - {self.path}:
            lines = list(_read(path))
            points = [entry for _, entry in lines if entry]
            left = [line for line, entry in lines if not entry]
            for start in range(0, len(points), _BATCH_POINTS):
                batch = points[start : start + _BATCH_POINTS]
                outcome = database.write([entry["message"].encode() for entry in batch])
                if outcome.trouble:
                    raise CraftiError(f"{outcome.trouble.message}. The points are kept in {path}")
                sent += len(outcome.accepted)
                reasons += outcome.refused.values()
                left += (encode(batch[n] | {"reason": why}) for n, why in outcome.refused.items())
            if left:
                self._append(b"\n".join(left) + b"\n")
            path.unlink()
        return sent, reasons

    def _files(self) -> list[Path]:
        return sorted(self.path.parent.glob(f"{self.path.stem}*.jsonl"))

    def _note(self, entry: dict[str, Any]) -> None:
        instrument = entry["topic"].partition("/")[2].partition("/")[0]
        self.waiting[instrument] += 1
        self.reasons[instrument] = entry["reason"]

    def _append(self, lines: bytes) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            if file.read(1) not in b"\n":  # a full disk, or an editor, left the last line open
                lines = b"\n" + lines
            file.write(lines)
        self._sizes[self.path] = self._sizes.get(self.path, 0) + len(lines)


def _read(path: Path) -> Iterator[tuple[bytes, dict[str, Any] | None]]:
    """Each line, with its entry if that is a refused point."""
    for line in filter(None, path.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()):
        try:
            entry = decode(line)
        except InputError:
            entry = {}
        is_point = (
            all(isinstance(entry.get(key), str) for key in ("topic", "reason", "message"))
            and entry["reason"].startswith(REFUSED)
            and _WHOLE_POINT.search(entry["message"][-24:])
        )
        yield line, entry if is_point else None
