"""Where messages go that InfluxDB cannot take, so that a person can see why."""

import logging
import time
from pathlib import Path

from ..records.messages import SCHEMA, encode, format_time

log = logging.getLogger(__name__)

FILE_NAME = "set-aside.jsonl"
_FILE_BYTES = 10_000_000
_MESSAGE_BYTES = 100_000
_LOG_INTERVAL_S = 60.0


class SetAside:
    """Keeps the newest 10 to 20 MB, in two files."""

    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self.count = 0
        self._quiet_until = 0.0

    def add(self, topic: str, message: bytes, reason: str) -> None:
        self.count += 1
        entry = {
            "schema": SCHEMA,
            "time": format_time(time.time_ns()),
            "topic": topic,
            "reason": reason,
            "message": message[:_MESSAGE_BYTES].decode(errors="backslashreplace"),
        }
        try:
            self._append(encode(entry) + b"\n")
            place = f"see {self.path}"
        except OSError as error:
            place = f"cannot write {self.path}: {error.strerror}"
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _LOG_INTERVAL_S
            log.warning(
                "set aside a message on %r (%d so far; %s): %s", topic, self.count, place, reason
            )

    def _append(self, line: bytes) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if self.path.exists() and self.path.stat().st_size > _FILE_BYTES:
            self.path.replace(self.path.with_suffix(".old.jsonl"))
        with self.path.open("ab") as file:
            file.write(line)
