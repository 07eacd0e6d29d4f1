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
_MOST_CHANNELS = 16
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
    """The numbers, one row a line. Blank lines, comments and a closing remark are passed over.

    A column may start late or end early, and is NaN there. Words may stand between two segments.
    """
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


def without_blank_ends(column: Matrix) -> Matrix:
    if not len(column) or not (np.isnan(column[0]) or np.isnan(column[-1])):
        return column
    return column[~np.isnan(column)]


class _RowReader:
    def __init__(self, layout: Layout, first_line: int) -> None:
        self.line = first_line
        self._layout = layout
        self._mark = "," if layout.numbers.decimal_comma else "."
        self._slots = _slots(layout.used)
        # A line of words is a closing remark, unless more numbers follow it.
        self._interrupted: InputError | None = None
        # Likewise an empty cell is the end of its column, unless a number comes below it.
        self._ended: dict[int, InputError] = {}
        self._late: set[int] | None = None
        self._start: float | None = None

    def read(self, block: str) -> Matrix:
        from .scanning import scan_rows  # numba is slow to import, and tables do not need it

        content = (visible(block).replace("−", "-") + "\n").encode(errors="replace")
        text, width = np.frombuffer(content, np.uint8), len(self._layout.used)
        # A number takes two characters at the least, with what ends it.
        count = len(text) // (2 * width) + 1
        rows = np.empty(
            (count if width > _MOST_CHANNELS else max(count, block.count("\n") + 1), width)
        )
        marks = ord(self._layout.delimiter), ord(self._mark), self._layout.remarks
        at = counted = row = 0
        while at < len(text):
            if not (self._interrupted or self._ended):
                before, (at, row) = row, scan_rows(text, at, *marks, self._slots, rows, row)
                if row > before:
                    self._late = set()
                    self._start = rows[before, 0] if self._start is None else self._start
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
        if self._interrupted and not self._starts_again(cells):
            raise self._interrupted
        self._interrupted = None
        values = self._with_blanks(line, cells)
        if values is None:
            with naming(f"line {self.line:,}"):
                values = self._row(cells)
        self._follow(values)
        return values

    def _starts_again(self, cells: list[str]) -> bool:
        """Whether the row has the very time of the first."""
        first, *others = self._layout.used
        if not others or len(cells) <= first or not is_number(cells[first]):
            return False
        return self._layout.numbers.read(cells[first])[0] == self._start

    def _with_blanks(self, line: str, cells: list[str]) -> list[float] | None:
        """A row with its time and all its delimiters, but with some samples empty."""
        used, delimiter = self._layout.used, self._layout.delimiter
        if len(used) > _MOST_CHANNELS or delimiter == " " or line.count(delimiter) < used[-1]:
            return None
        own = [cells[at] if at < len(cells) else "" for at in used]
        is_longer = len(cells) > used[-1] + 1 and not self._layout.remarks
        if all(own) or is_longer or not (own[0] or self._layout.remarks):
            return None
        with naming(f"line {self.line:,}"):
            return [self._value(cell) if cell else np.nan for cell in own]

    def _follow(self, values: list[float]) -> None:
        blank = {at for at, value in enumerate(values) if value != value}
        for at in self._ended.keys() - blank:
            raise self._ended[at]
        self._late = blank if self._late is None else self._late & blank
        self._start = values[0] if self._start is None else self._start
        for at in blank - self._late - self._ended.keys():
            self._ended[at] = InputError(
                f"line {self.line:,}: a sample is missing between others: export it again, whole"
            )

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
