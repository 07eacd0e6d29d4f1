"""The journal's tables and format version."""

import secrets
import sqlite3
from pathlib import Path

from ...dsp import InputError
from .damage import DamagedError, means_damage

FILE_NAME = "journal.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = 0x43524654  # "CRFT"

_VERSION_1 = """
CREATE TABLE journal (
    id TEXT NOT NULL,
    confirmed_seq INTEGER NOT NULL DEFAULT 0,  -- InfluxDB holds everything up to here
    pruned_seq INTEGER NOT NULL DEFAULT 0,     -- retention removed everything up to here
    pruned_time_ns INTEGER,                    -- the latest time among those
    lost INTEGER NOT NULL DEFAULT 0            -- how many of those InfluxDB never confirmed
);
CREATE TABLE records (
    seq INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    time_ns INTEGER NOT NULL,
    tags TEXT NOT NULL,                        -- as in InfluxDB
    run TEXT NOT NULL,
    written_s INTEGER NOT NULL,
    payload TEXT NOT NULL
);
CREATE UNIQUE INDEX records_by_time ON records (kind, time_ns, tags);
CREATE INDEX records_by_run ON records (run);
-- The newest record of each series in each run. It outlives pruning by size.
CREATE TABLE latest (
    kind TEXT NOT NULL,
    run TEXT NOT NULL,
    series TEXT NOT NULL,
    seq INTEGER NOT NULL,
    time_ns INTEGER NOT NULL,
    written_s INTEGER NOT NULL,
    payload TEXT NOT NULL,
    PRIMARY KEY (kind, run, series)
);
CREATE TABLE receipts (receipt TEXT PRIMARY KEY) WITHOUT ROWID;
"""

# Added columns rewrite no row, so this takes no longer on a large journal.
_TO_VERSION_2 = """
ALTER TABLE journal ADD COLUMN removed INTEGER DEFAULT 0 /* records that are gone, in all */;
ALTER TABLE journal ADD COLUMN cursors TEXT DEFAULT '{}' /* how far each tier is thinned */;
UPDATE journal SET removed = pruned_seq, lost = max(lost, 0);
ALTER TABLE records ADD COLUMN running_s INTEGER DEFAULT 0 /* how long daemons had run by then */;
ALTER TABLE records ADD COLUMN checksum INTEGER;
ALTER TABLE latest ADD COLUMN running_s INTEGER DEFAULT 0;
ALTER TABLE latest ADD COLUMN checksum INTEGER;
-- The results that each run has lost.
CREATE TABLE cuts (
    run TEXT NOT NULL,
    cause TEXT NOT NULL,
    records INTEGER NOT NULL,
    PRIMARY KEY (run, cause)
);
"""


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Text comes as bytes, since damaged text is not Unicode."""
    address = path.absolute().as_uri()
    connection = sqlite3.connect(f"{address}?mode=ro", uri=True)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        # On a full or read-only disk SQLite cannot make its shared-memory file. With no
        # write-ahead log there is no writer, and the main file is whole without one.
        log = path.with_name(f"{path.name}-wal")
        if not means_damage(error) and not (log.exists() and log.stat().st_size):
            connection.close()
            connection = sqlite3.connect(f"{address}?immutable=1", uri=True)
    connection.text_factory = bytes
    return connection


def version_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 for an empty database. Refuses another program's file and a newer format."""
    try:
        application, version, tables = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if means_damage(error):
            raise DamagedError(path, error) from None
        raise
    if not tables:
        return 0
    if application != _APPLICATION_ID:
        raise InputError(f"{path} is not a crafti journal: move it away, or change data_dir")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format {version}, and this crafti reads up to {FORMAT_VERSION}: "
            "upgrade crafti, or change data_dir"
        )
    if version < 1:
        raise DamagedError(path, "it has no format version")
    return int(version)


class NewerFormatError(InputError):
    """A later version of crafti wrote the journal."""


def bring_up_to_date(connection: sqlite3.Connection, version: int) -> None:
    """Lay out an empty database, or migrate an older one, in one transaction."""
    first = f"{_VERSION_1} INSERT INTO journal (id) VALUES ('{secrets.token_hex(8)}');"
    if steps := [first, _TO_VERSION_2][version:]:
        connection.executescript(
            f"BEGIN IMMEDIATE; {''.join(steps)}"
            f" PRAGMA application_id = {_APPLICATION_ID};"
            f" PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
        )
