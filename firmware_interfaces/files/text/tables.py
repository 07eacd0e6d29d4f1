"""Tables with a header, such as a pressure series."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....dsp import InputError
from ..errors import listed, naming, quoted
from ..limits import display
from ..writing import FORMULA_STARTS
from .cells import DELIMITERS, is_comment, split_line, split_rows
from .decoding import read_text
from .headers import Column, Vocabulary
from .numbers import NumberReader, is_number
from .units import is_unit, split_unit, squashed, words

_MAX_PREAMBLE_LINES = 500
_MAX_COLUMNS = 4096
_UNKNOWN = {"", "-", "–", "n/a", "na", "#n/a", "nan", "none", "null"}


@dataclass(frozen=True)
class _Cells:
    header: str
    scale: float
    cells: list[str]


class TextTable:
    """A table's cells by column. Rows count from 0, and every error names its line.

    A known column goes by its known name, in that name's unit. Any other goes by its header in
    lower case, with underscores between the words, and is also listed in `ignored`.
    """

    def __init__(
        self,
        path: Path,
        lines: list[int],
        columns: dict[str, _Cells],
        known: Sequence[str],
        reader: NumberReader,
    ) -> None:
        self.path = path
        self.columns = tuple(columns)
        self.ignored = tuple(name for name in columns if name not in known)
        self._lines = lines
        self._columns = columns
        self._reader = reader

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def where(self, row: int) -> str:
        return f"{display(self.path)}: line {self._lines[row]}"

    def header(self, name: str) -> str:
        """The column's header as it was written."""
        return self._columns[self.one_of(name)].header

    def one_of(self, *names: str) -> str:
        """Which of `names` the table has. None of them, or two, is an error."""
        found = [name for name in names if name in self]
        if len(found) == 1:
            return found[0]
        place = display(self.path)
        if found:
            raise InputError(f"{place}: has the columns {' and '.join(found)}: keep only one")
        headers = listed([column.header for column in self._columns.values()])
        raise InputError(
            f"{place}: has no column {' or '.join(names)}, only {headers}: add or rename one"
        )

    def texts(self, name: str) -> list[str]:
        """The cells as text. An absent column is all empty."""
        cells = self._columns[name].cells if name in self else [""] * len(self)
        guarded = tuple(f"'{start}" for start in FORMULA_STARTS)
        return [cell[1:] if cell.startswith(guarded) else cell for cell in cells]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A column that must be there, with a finite number in every row."""
        self.one_of(name)
        return np.array([self._number(name, row) for row in range(len(self))])

    def optional_numbers(self, name: str) -> list[float | None]:
        """None for an empty cell, and throughout for an absent column."""
        return [
            None if cell.casefold() in _UNKNOWN else self._number(name, row)
            for row, cell in enumerate(self.texts(name))
        ]

    def _number(self, name: str, row: int) -> float:
        column = self._columns[name]
        try:
            return _in_unit_of(name, column.cells[row], column.scale, self._reader)
        except InputError as error:
            raise InputError(
                f"{self.where(row)}, column {quoted(column.header)}: {error}"
            ) from None


def _in_unit_of(name: str, cell: str, scale: float, reader: NumberReader) -> float:
    if not cell:
        raise InputError("the cell is empty: fill it in, or delete the row")
    value, written = reader.read(cell)
    if written:
        _, unit, dimension = split_unit(name)
        if not re.fullmatch(r"[\w/ ^-]+", written) or squashed(written) not in dimension:
            raise InputError(f"{quoted(cell)} is not a number: correct it, or delete the row")
        scale = dimension[squashed(written)] / dimension[unit]
    if not math.isfinite(value * scale):
        raise InputError(f"{quoted(cell)} is too large: correct it, or delete the row")
    return value * scale


def read_table(path: str | os.PathLike[str], known: Sequence[str] = ()) -> TextTable:
    """Read a table whose columns may include `known`, named like `pressure_torr` or `ion`."""
    text = read_text(path)
    with naming(display(path)):
        vocabulary = Vocabulary(known)
        lines = text.split("\n")
        start, delimiter = _find_header(lines, vocabulary)
        (_, headers), *rows = (
            row for row in split_rows(lines[start:], delimiter, start + 1) if row[1]
        )
        units = rows.pop(0)[1] if rows and _is_units_row(rows[0][1]) else []
        rows = [row for row in rows if row[1] not in (headers, units) and not is_comment(row[1])]
        _check_shape(rows, len(headers), delimiter, ended=text.endswith("\n"))
        columns = _name_columns(headers, units, [cells for _, cells in rows], vocabulary)
        numeric = [column for name, column in columns.items() if name in known] or columns.values()
        reader = NumberReader((cell for column in numeric for cell in column.cells), delimiter)
        return TextTable(Path(path), [number for number, _ in rows], columns, known, reader)


def _find_header(lines: list[str], vocabulary: Vocabulary) -> tuple[int, str]:
    """The line and delimiter that give the most known columns, or else the widest table."""
    best, found = (0, 0), None
    for delimiter in DELIMITERS:
        head = enumerate(lines[:_MAX_PREAMBLE_LINES])
        rows = [(at, cells) for at, line in head if (cells := split_line(line, delimiter))]
        for (at, cells), (_, below) in pairwise([*rows, (0, [])]):
            if is_number(cells[0]) or len(cells) > _MAX_COLUMNS:
                continue
            named = {vocabulary.find(*pair) for pair in zip_longest(cells, below, fillvalue="")}
            heads_numbers = len(below) == len(cells) and any(map(is_number, below))
            heads_numbers &= not any(map(is_number, cells))
            score = (len(named - {None}), len(cells) * heads_numbers)
            if score > best and not (delimiter.isspace() and _is_prose(lines[at], delimiter)):
                best, found = score, (at, delimiter)
            if sum(map(is_number, cells)) > 2:
                break
    if found is None:
        raise InputError("has no header above its numbers: add a line that names each column")
    return found


def _is_prose(line: str, delimiter: str) -> bool:
    """Spaces divide columns only in a line that nothing else divides."""
    return delimiter != "\t" and any(mark in line for mark in ",;\t")


def _is_units_row(cells: list[str]) -> bool:
    numbers = any(map(is_number, cells))
    return not numbers and (any(map(is_unit, cells)) or set(cells) <= {"", "-"})


def _check_shape(
    rows: list[tuple[int, list[str]]], width: int, delimiter: str, *, ended: bool
) -> None:
    if not rows:
        raise InputError("has a header but no rows: add the measurements beneath it")
    for number, cells in rows:
        if len(cells) > width:
            cure = "give every column a header"
            if delimiter == ",":
                cure += ". If the numbers have decimal commas, separate the columns with semicolons"
            raise InputError(f"line {number}: {len(cells)} cells under {width} headers: {cure}")
    number, cells = rows[-1]
    if not ended and len(rows) > 1 and len(cells) < min(len(row) for _, row in rows[:-1]):
        raise InputError(f"line {number} stops early, as in a file cut short: copy it again")


def _name_columns(
    headers: list[str], units: list[str], rows: list[list[str]], vocabulary: Vocabulary
) -> dict[str, _Cells]:
    columns: dict[str, _Cells] = {}
    unknown: list[_Cells] = []
    for at, header in enumerate(headers):
        unit = units[at] if at < len(units) else ""
        vocabulary.check_units_agree(header, unit)
        match = vocabulary.find(header, unit)
        written = f"{header} ({unit.strip('()[]')})" if squashed(unit) else header
        column = match or Column("_".join(words(written)))
        cells = _Cells(written, column.scale, [row[at] if at < len(row) else "" for row in rows])
        if match and match.name in columns:
            first = quoted(columns[match.name].header)
            raise InputError(f"{first} and {quoted(written)} are both {match.name}: keep only one")
        if column.name:
            columns[f"{column.name}_{at + 1}" if column.name in columns else column.name] = cells
        if not match:
            unknown.append(cells)
    for cells in unknown:
        _check_unmatched(cells, columns, vocabulary)
    return columns


def _check_unmatched(column: _Cells, columns: dict[str, _Cells], vocabulary: Vocabulary) -> None:
    """Passing over a column that was meant to count would change the result in silence."""
    if not any(map(is_number, column.cells)):
        return
    meant = vocabulary.meant_by(column.header)
    problem = "has no unit that crafti knows" if meant else "is not one that crafti knows"
    meant = meant or vocabulary.nearest(column.header)
    if meant is None:
        return
    stem = split_unit(meant)[0]
    if not any(vocabulary.find(name) and split_unit(name)[0] == stem for name in columns):
        raise InputError(
            f"the column {quoted(column.header)} {problem}: head it like {meant}, "
            "or give it an unrelated name to leave it out"
        )
