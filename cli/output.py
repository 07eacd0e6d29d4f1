"""Results go to stdout, as JSON Lines or a table. Everything else goes to stderr."""

import codecs
import io
import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer

from ..analysis.numbers import as_text, digits_of

Row = Mapping[str, Any]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON Lines instead of a table.")]
_STRICT_JSON = json.JSONEncoder(allow_nan=False)
_IN_ASCII = {"±": "+/-", "µ": "u", "μ": "u", "×": "x", "–": "-", "−": "-", "°": "deg", "·": "*"}
_IN_ASCII |= {"σ": "sigma", "τ": "tau", "Ω": "Omega", "⁻": "-"}


def tolerate_any_console() -> None:
    """What the console's encoding lacks is spelled without it, as in A2 for Å²."""
    codecs.register_error("crafti_plain", _spell_plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="crafti_plain")


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _IN_ASCII.get(letter) or bare or ascii(letter)[1:-1], error.start + 1


def warn(message: str) -> None:
    print("crafti:", "\n".join(map(_printable, message.split("\n"))), file=sys.stderr)


def print_rows(rows: Iterable[Row], columns: Mapping[str, str], *, as_json: bool) -> None:
    """Print every key as JSON, or for people the keys in `columns` under their headings."""
    if as_json:
        for row in rows:
            print(_json_line(row), flush=True)
        return
    cells = [[_cell(key, row.get(key)) for key in columns] for row in rows]
    if not cells:
        return
    lines = [list(columns.values()), *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _json_line(row: Row) -> str:
    try:
        return _STRICT_JSON.encode(dict(row))
    except (ValueError, TypeError):  # rare, and looking for NaN first costs more than encoding
        return _STRICT_JSON.encode(_without_nan(row))


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(key: str, value: Any) -> str:
    value = _without_nan(value)
    if value is None:
        return "-"
    if isinstance(value, float):
        return as_text(value, digits_of(key))
    return _printable(", ".join(map(str, value)) if isinstance(value, list) else str(value))


def _printable(text: str) -> str:
    """A name from a file must not move the cursor or break the row."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
