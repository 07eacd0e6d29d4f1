"""Long runs of numeric rows. NumPy parses a regular block; an odd one is read row by row."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ....dsp import InputError
from ..errors import naming, quoted
from ..limits import MAX_LINE_CHARACTERS, MAX_RECORD_SAMPLES, check_limit
from .cells import is_comment, split_line
from .decoding import visible
from .numbers import NumberReader, is_number

_BLOCK_CHARACTERS = 2**18
_QUOTED_DECIMAL = re.compile(r'"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"')
NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)

Matrix = NDArray[np.float64]


@dataclass(frozen=True)
class Layout:
    """`used` lists the cells of a row that hold its numbers. `remarks` allows text after them."""

    delimiter: str
    used: tuple[int, ...]
    numbers: NumberReader
    remarks: bool = False


def blocks_of(file: TextIO) -> Iterator[str]:
    """Whole lines, few enough at a time that other threads get their turn."""
    while block := file.read(_BLOCK_CHARACTERS):
        rest = "" if block.endswith("\n") else file.readline(MAX_LINE_CHARACTERS + 1)
        check_limit(len(rest), MAX_LINE_CHARACTERS, "characters in a line")
        yield block + rest


def read_rows(blocks: Iterable[str], layout: Layout, first_line: int) -> Matrix:
    """The numbers, one row a line. Blank lines, comments and a closing remark are passed over."""
    parts = [np.empty((0, len(layout.used)))]
    careful = _CarefulReader(layout)
    values, tail = 0, ""
    for block in blocks:
        regular = None if careful.interrupted else _read_regular(block, layout)
        parts.append(careful.read(block, first_line) if regular is None else regular)
        values += parts[-1].size
        check_limit(values, MAX_RECORD_SAMPLES, "numbers")
        first_line += block.count("\n")
        tail = tail[-4096:] + block[-4096:]
    _check_last_number(tail, layout, first_line)
    return np.concatenate(parts)


def _read_regular(block: str, layout: Layout) -> Matrix | None:
    """None unless every line holds just the expected numbers."""
    delimiter = layout.delimiter
    if layout.numbers.decimal_comma:
        if "." in block:
            return None
        block = (
            _QUOTED_DECIMAL.sub(r"\1.\2", block) if delimiter == "," else block.replace(",", ".")
        )
    block = block.replace('"', "").replace("−", "-")
    if f"{delimiter}\n" in block[:4096] and delimiter != " ":
        block = block.replace(f"{delimiter}\n", "\n")
    plain = layout.used[-1] == len(layout.used) - 1
    if not block.strip():
        return None
    try:
        rows = np.loadtxt(
            block.split("\n"),
            delimiter=None if delimiter == " " else delimiter,
            usecols=None if plain else layout.used,
            comments=None,
            ndmin=2,
        )
    except ValueError:
        return None
    if rows.shape[1] != len(layout.used) or not np.isfinite(rows).all():
        return None
    return rows if plain or block.count(delimiter) == len(rows) * layout.used[-1] else None


class _CarefulReader:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        mark = "," if layout.numbers.decimal_comma else "."
        self._plain = re.compile(rf"[-+]?\d{{1,30}}(?:[{mark}]\d*)?(?:[eE][-+]?\d\d?)?", re.ASCII)
        # A line of words is a closing remark, unless more numbers follow it.
        self.interrupted: InputError | None = None

    def read(self, block: str, first_line: int) -> Matrix:
        rows = []
        for number, line in enumerate(visible(block).split("\n"), first_line):
            cells = split_line(line, self._layout.delimiter)
            if not cells or is_comment(cells):
                continue
            if cells[0][:1].isalpha() and not any(map(_is_value, cells[self._layout.used[0] :])):
                self.interrupted = self.interrupted or InputError(
                    f"line {number:,}: {quoted(line)} interrupts the numbers: "
                    "keep one transient to a file, with nothing between its rows"
                )
                continue
            if self.interrupted:
                raise self.interrupted
            try:
                rows.append(self._row(cells))
            except InputError:
                with naming(f"line {number:,}"):
                    raise
        return np.array(rows, np.float64).reshape(len(rows), len(self._layout.used))

    def _row(self, cells: list[str]) -> list[float]:
        width = self._layout.used[-1] + 1
        if len(cells) < width or (len(cells) > width and not self._layout.remarks):
            raise InputError(
                f"has {len(cells):,} cells where other rows have {width:,}: the file is cut short "
                "or damaged, so export it again"
            )
        return [self._value(cells[at]) for at in self._layout.used]

    def _value(self, cell: str) -> float:
        if self._plain.fullmatch(cell):
            return float(cell.replace(",", "."))
        if is_number(cell):
            value = self._layout.numbers.read(cell)[0]
            if abs(value) < np.inf:
                return value
        raise InputError(
            f"{quoted(cell)} is not a finite number, so a sample is missing: the digitizer was "
            "over range, or the file is damaged"
        )


def _is_value(cell: str) -> bool:
    return is_number(cell) or NOT_FINITE.fullmatch(cell) is not None


def _check_last_number(tail: str, layout: Layout, line: int) -> None:
    """A file may lack its last line ending, but not half of its last number."""
    lines = visible(tail).split("\n")[-30:]
    rows = [split_line(text, layout.delimiter) for text in lines]
    if len(rows) < 30 or not all(rows) or not is_number(rows[-1][-1]):
        return
    *forms, last = (re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", row[-1])) for row in rows)
    # Where trailing zeros are dropped, a shorter number is a whole one.
    padded = any(re.search(r"0$|[eE]", row[-1]) for row in rows[:-1])
    if padded and len(set(forms)) == 1 and forms[0] != last and forms[0].startswith(last):
        raise InputError(f"line {line:,} stops inside a number: it is cut short, so copy it again")
