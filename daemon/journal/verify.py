"""Look through a whole journal for damage, and copy one. Both work while its daemon runs."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from ...dsp import CraftiError
from .damage import CURE, DamagedError, means_damage
from .layout import connect_to_read, version_of
from .reader import JournalReader

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 250
_MOST_FINDINGS = 20
_PAUSE_S = 0.01
_SHORTEST_REST_S = 60.0
_REST_PER_WORK = 200


def verify(
    journal: JournalReader, give_up: Callable[[], bool] = lambda: False, pause_s: float = 0.0
) -> int | None:
    """Note all damage in `journal.damage`. Return the intact records, or None after giving up."""
    intact = 0
    if not journal.path.exists():
        return intact
    _check_pages(journal, give_up)
    journal.check_copies()
    for intact, _ in enumerate(journal.rows(0, page=_ROWS_AT_ONCE), 1):
        if intact % _ROWS_AT_ONCE == 0:
            if give_up():
                return None
            time.sleep(pause_s)
    return None if give_up() else intact


def _check_pages(journal: JournalReader, give_up: Callable[[], bool]) -> None:
    try:
        with closing(connect_to_read(journal.path)) as connection:
            version_of(connection, journal.path)
            connection.set_progress_handler(give_up, 1_000_000)
            for (found,) in connection.execute(f"PRAGMA integrity_check({_MOST_FINDINGS})"):
                for line in found.decode(errors="replace").splitlines():
                    if line != "ok" and not line.startswith("***"):
                        journal.damage.add(f"SQLite says: {line}")
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if means_damage(error):
            journal.damage.add(f"SQLite says: {error}")
        elif not give_up():
            raise CraftiError(f"{journal.path}: cannot read the journal: {error}") from None


def back_up(journal: JournalReader, target: Path) -> int:
    """Copy one instant of the journal, and return its records. Only a sound copy is kept."""
    with TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as folder:
        copy = Path(folder) / target.name
        try:
            with closing(connect_to_read(journal.path)) as source:
                version_of(source, journal.path)
                with closing(sqlite3.connect(copy)) as connection:
                    source.backup(connection)
                    connection.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            if means_damage(error):
                raise DamagedError(journal.path, error) from None
            raise CraftiError(f"cannot copy {journal.path} to {target}: {error}") from None
        copied = JournalReader(copy, quiet=True)
        records = verify(copied) or 0
        if copied.damage:
            found = copied.damage.findings()[0]
            raise CraftiError(f"no backup was made, as {journal.path} is damaged ({found}): {CURE}")
        copy.replace(target)
    return records


class Patrol:
    """Verifies a daemon's journal from its start on, at a pace that delays no result."""

    def __init__(self, journal: JournalReader, stopping: threading.Event) -> None:
        self._journal, self._stopping = journal, stopping
        self.rounds = 0

    def run(self) -> None:
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self.rounds += verify(self._journal, self._stopping.is_set, _PAUSE_S) is not None
            except DamagedError:
                self._journal.damage.add("its first page cannot be read")
            except CraftiError as error:  # the writer meets the same disk, and raises the alarm
                log.debug("%s", error)
            self._stopping.wait(max(_SHORTEST_REST_S, _REST_PER_WORK * (time.monotonic() - began)))
