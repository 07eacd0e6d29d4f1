"""Write CSV that a spreadsheet will not run."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..atomic import atomic_write

FORMULA_STARTS = ("=", "+", "-", "@")

Row = Mapping[str, Any]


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
