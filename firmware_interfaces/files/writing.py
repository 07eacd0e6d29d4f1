"""Write files whole or not at all, and CSV that a spreadsheet will not run."""

import csv
import io
import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

FORMULA_STARTS = ("=", "+", "-", "@")

Row = Mapping[str, Any]


@contextmanager
def replacing(path: Path, *, private: bool = False, durable: bool = True) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once the block ends without an error.

    A `private` file is its owner's alone from the first byte. A `durable` one survives a power cut.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        with path.open("wb") as device:  # such as /dev/stdout, which must not be replaced
            yield device
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    try:
        with os.fdopen(os.open(draft, flags, 0o600 if private else 0o666), "wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        if error.filename != str(draft):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()
    if durable and os.name == "posix":
        _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:  # network file systems refuse this, and the file itself is safe by now
        pass


def atomic_write(path: Path, content: str | bytes, *, private: bool = False) -> None:
    with replacing(path, private=private) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def csv_lines(rows: Iterable[Row], columns: Sequence[str] | None = None) -> Iterator[str]:
    """A header, then one line a row. Without `columns`, every key in order of appearance."""
    if columns is None:
        rows = list(rows)
        columns = list({key: None for row in rows for key in row})
    yield _line(columns)
    for row in rows:
        yield _line(row.get(key) for key in columns)


def csv_text(rows: Iterable[Row], columns: Sequence[str] | None = None) -> str:
    return "".join(csv_lines(rows, columns))


def write_csv(path: Path, rows: Iterable[Row], columns: Sequence[str] | None = None) -> None:
    text = csv_text(rows, columns)
    # Excel takes a file for UTF-8 only by its byte-order mark, which scripts prefer not to meet.
    atomic_write(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _line(values: Iterable[Any]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerow(map(_cell, values))
    return buffer.getvalue()


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        value = " ".join(value)
    elif isinstance(value, list | tuple | Mapping):
        value = json.dumps(value, ensure_ascii=False, default=str)
    text = str(value)
    runs = text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if runs else text
