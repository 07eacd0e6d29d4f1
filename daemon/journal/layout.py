"""The journal's tables and format version."""

import secrets
import sqlite3
from pathlib import Path

from ...dsp import InputError

FILE_NAME = "journal.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = 0x43524654  # "CRFT"

_TABLES = """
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


def is_laid_out(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database. Refuses another program's file and a newer format."""
    try:
        application, version, tables = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from None
    if not tables:
        return False
    if application != _APPLICATION_ID:
        raise InputError(f"{path} is not a crafti journal: move it away, or change data_dir")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this crafti reads up to {FORMAT_VERSION}: "
            "upgrade crafti, or change data_dir"
        )
    return True


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} is damaged or is not a journal ({error}): restore it from a backup, "
        "or move it away with its -wal and -shm files to start a new one"
    )


def lay_out(connection: sqlite3.Connection) -> None:
    connection.executescript(
        f"BEGIN; {_TABLES}"
        f" INSERT INTO journal (id) VALUES ('{secrets.token_hex(8)}');"
        f" PRAGMA application_id = {_APPLICATION_ID};"
        f" PRAGMA user_version = {FORMAT_VERSION}; COMMIT;"
    )
