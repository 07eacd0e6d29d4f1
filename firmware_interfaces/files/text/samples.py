"""Long runs of numeric rows. Compiled code reads the plain lines, and Python the odd ones."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ....dsp import InputError
from ..errors import naming, quoted
from ..limits import MAX_LINE_CHARACTERS, MAX_RECORD_SAMPLES, MAX_SPLIT_CHARACTERS, check_limit
from .cells import is_comment, is_missing, split_line
from .decoding import visible
from .numbers import NumberReader, is_number

_BLOCK_CHARACTERS = 2**18
NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE)

Matrix = NDArray[np.float64]


@dataclass(frozen=True)
class Layout:
    """`used` lists the cells of a row that hold its numbers. `remarks` allows text after them."""

    delimiter: str
    used: Sequence[int]
    numbers: NumberReader
    remarks: bool = False


def blocks_of(file: TextIO) -> Iterator[str]:
    """Whole lines, few enough at a time to stay in the cache."""
    while block := file.read(_BLOCK_CHARACTERS):
        rest = "" if block.endswith("\n") else file.readline(MAX_LINE_CHARACTERS + 1)
        if len(block) - block.rfind("\n") - 1 + len(rest) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"has a line of over {MAX_LINE_CHARACTERS:,} characters: save one sample to a "
                "line, or use a binary format such as .npy"
            )
        yield block + rest


def read_rows(blocks: Iterable[str], layout: Layout, first_line: int) -> Matrix:
    """The numbers, one row a line. Blank lines, comments and a closing remark are passed over."""
    parts = [np.empty((0, len(layout.used)))]
    reader = _RowReader(layout, first_line)
    values, tail = 0, ""
    for block in blocks:
        parts.append(reader.read(block))
        values += parts[-1].size
        check_limit(values, MAX_RECORD_SAMPLES, "numbers")
        tail = tail[-4096:] + block[-4096:]
    _check_last_number(tail, layout, reader.line)
    return np.concatenate(parts)


class _RowReader:
    def __init__(self, layout: Layout, first_line: int) -> None:
        self.line = first_line
        self._layout = layout
        self._mark = "," if layout.numbers.decimal_comma else "."
        self._slots = _slots(layout.used)
        # A line of words is a closing remark, unless more numbers follow it.
        self._interrupted: InputError | None = None

    def read(self, block: str) -> Matrix:
        from .scanning import scan_rows  # numba is slow to import, and tables do not need it

        content = (visible(block).replace("−", "-") + "\n").encode(errors="replace")
        text, width = np.frombuffer(content, np.uint8), len(self._layout.used)
        # A number takes two characters at the least, with what ends it.
        rows = np.empty((len(text) // (2 * width) + 1, width))
        marks = ord(self._layout.delimiter), ord(self._mark), self._layout.remarks
        at = counted = row = 0
        while at < len(text):
            if not self._interrupted:
                at, row = scan_rows(text, at, *marks, self._slots, rows, row)
            if at < len(text):
                self.line += content.count(b"\n", counted, at)
                counted, at = at, content.index(b"\n", at) + 1
                if values := self._odd_line(content[counted : at - 1].decode()):
                    rows[row], row = values, row + 1
        self.line += int(np.count_nonzero(text[counted:-1] == ord("\n")))
        return rows[:row].copy()

    def _odd_line(self, line: str) -> list[float]:
        if len(line) > MAX_SPLIT_CHARACTERS:
            raise InputError(
                f"line {self.line:,} has {len(line):,} characters, and is not a row of plain "
                "numbers like the others: the file is cut short or damaged, so export it again"
            )
        cells = split_line(line, self._layout.delimiter)
        if not cells or is_comment(cells):
            return []
        words = cells[0][:1].isalpha() and not is_missing(cells[0])
        if words and not any(map(_is_value, cells[self._layout.used[0] :])):
            self._interrupted = self._interrupted or InputError(
                f"line {self.line:,}: {quoted(line)} interrupts the numbers: "
                "keep one transient to a file, with nothing between its rows"
            )
            return []
        if self._interrupted:
            raise self._interrupted
        with naming(f"line {self.line:,}"):
            return self._row(cells)

    def _row(self, cells: list[str]) -> list[float]:
        width = self._layout.used[-1] + 1
        if len(cells) < width or (len(cells) > width and not self._layout.remarks):
            raise InputError(
                f"has {len(cells):,} cells where other rows have {width:,}: the file is cut short "
                "or damaged, so export it again"
            )
        return [self._value(cells[at]) for at in self._layout.used]

    def _value(self, cell: str) -> float:
        if is_number(cell):
            value = self._layout.numbers.read(cell)[0]
            if abs(value) < np.inf:
                return value
        raise InputError(
            f"{quoted(cell)} is not a finite number, so a sample is missing: export plain "
            "numbers, from a digitizer that was within its range"
        )


def _slots(used: Sequence[int]) -> NDArray[np.int64]:
    """Each cell's place among the numbers, or -1."""
    if len(used) == used[-1] + 1 - used[0]:  # a record on one line has millions
        return np.arange(-used[0], len(used), dtype=np.int64)
    slots = np.full(used[-1] + 1, -1, np.int64)
    slots[list(used)] = range(len(used))
    return slots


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
