"""A table's cells by column, and their numbers in the columns' units."""

import math
import re
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....dsp import InputError
from ..errors import listed, quoted, suggestion
from ..limits import display
from ..text.numbers import NumberReader
from ..text.units import split_unit, squashed
from ..writing import FORMULA_STARTS
from .headers import in_unit
from .options import log

_UNKNOWN = {"", "-", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null"}
_GUARDED = tuple(f"'{start}" for start in FORMULA_STARTS)


@dataclass(frozen=True)
class Cells:
    header: str
    cells: list[str]
    scale: float = 1.0
    offset: float = 0.0


class TextTable:
    """A table's cells by column. Rows count from 0, and every error names its line.

    A known column goes by its known name, in that name's unit. Any other goes by its header in
    lower case, with underscores between the words, and is also listed in `ignored`. Those in
    `doubtful` look as if they could change a result. `headings` gives, for each row, the lines of
    words alone that stand just above it. `source` names the file, and the sheet of a workbook.
    """

    def __init__(
        self,
        path: Path,
        lines: list[int],
        columns: dict[str, Cells],
        known: Sequence[str],
        reader: NumberReader,
        *,
        sheet: str | None = None,
        say: Callable[[str], None] = log.warning,
    ) -> None:
        self.path = path
        self.source = display(path) + (f" [{sheet}]" if sheet else "")
        self.columns = tuple(columns)
        self.ignored = tuple(name for name in columns if name not in known)
        self.doubtful: tuple[str, ...] = ()
        self.headings: dict[int, list[str]] = {}
        self._asked: set[str] = set()
        self._lines, self._columns, self._reader, self._say = lines, columns, reader, say

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def where(self, row: int) -> str:
        return f"{self.source}: line {self._lines[row]}"

    def say(self, remark: str) -> None:
        """Tell the user of something that was left out or assumed."""
        self._say(f"{self.source}: {remark}")

    def say_unread(self, *others: str) -> None:
        """Name the known columns that nothing has asked for, and these `others`."""
        unread = (self._columns.keys() - self._asked - set(self.ignored)) | set(others)
        if headers := [self.header(name) for name in self.columns if name in unread]:
            self.say(unused(headers))

    def only(self, rows: Sequence[int]) -> "TextTable":
        """The same table with just these rows."""
        part = copy(self)
        part._lines = [self._lines[row] for row in rows]
        part._columns = {
            name: replace(column, cells=[column.cells[row] for row in rows])
            for name, column in self._columns.items()
        }
        part.headings = {
            new: self.headings[row] for new, row in enumerate(rows) if row in self.headings
        }
        return part

    def header(self, name: str) -> str:
        """The column's header as it was written."""
        return self._columns[self.one_of(name)].header

    def one_of(self, *names: str) -> str:
        """Which of `names` the table has. None of them, or two, is an error."""
        found = [name for name in names if name in self]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{self.source}: has the columns {' and '.join(found)}: keep only one, or give "
                f'--map "{self.header(found[-1])}=unused"'
            )
        headers = [column.header for column in self._columns.values()]
        unused = [self.header(name) for name in self.ignored]
        hint = next(filter(None, (suggestion(name, unused) for name in names)), "")
        raise InputError(
            f"{self.source}: has no column {' or '.join(names)}{hint}, only {listed(headers)}: "
            f'add or rename one, or give --map "HEADER={names[-1]}"'
        )

    def texts(self, name: str) -> list[str]:
        """The cells as text. An absent column is all empty."""
        self._asked.add(name)
        cells = self._columns[name].cells if name in self else [""] * len(self)
        return [cell[1:] if cell.startswith(_GUARDED) else cell for cell in cells]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A column that must be there, with a finite number in every row."""
        self._asked.add(self.one_of(name))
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
            return _number_in(name, column, column.cells[row], self._reader)
        except InputError as error:
            raise InputError(
                f"{self.where(row)}, column {quoted(column.header)}: {error}"
            ) from None


def unused(headers: list[str]) -> str:
    if len(headers) == 1:
        return f"the column {quoted(headers[0])} is not used"
    return f"the columns {listed(headers, 200)} are not used"


def _number_in(name: str, column: Cells, cell: str, reader: NumberReader) -> float:
    """A cell's number in the unit of `name`. A unit in the cell overrules the header's."""
    if not cell:
        raise InputError("the cell is empty: fill it in, or delete the row")
    (value, written), scale, offset = reader.read(cell), column.scale, column.offset
    if written:
        unit = squashed(written)
        if not re.fullmatch(r"[\w/ °^−-]+", written) or unit not in split_unit(name)[2]:
            raise InputError(f"{quoted(cell)} is not a number: correct it, or delete the row")
        own = in_unit(name, unit, written)
        scale, offset = own.scale, own.offset
    if not math.isfinite(value * scale):
        raise InputError(f"{quoted(cell)} is too large: correct it, or delete the row")
    return value * scale + offset
