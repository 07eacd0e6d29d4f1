"""Rows that sum up those above them, such as a mean or a total."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ....dsp import InputError
from ..errors import quoted
from ..text.numbers import NumberReader, is_number, split_number
from ..text.units import words
from .rows import Row
from .uncertainties import value_and_error

_LABEL = re.compile(
    "means?|averages?|avg|(sub)?totals?|sum|median|stdev|stddev|deviation|variance|mittelwert|"
    "durchschnitt|summe|gesamt|stabw|moyenne|somme|promedio|totale|gemiddelde|średnia|среднее|"
    "итого|сумма|всего|平均[値值]?|合[計计]|总计|평균|합계"
)
# These may also be a standard, a person, a method or an element, so they need a second sign.
_WEAK_LABEL = re.compile(
    "sd|std(dev|err|error)?|stdv|sem?|rsd|cv|ave|m[eé]dia|soma|suma|min|max|minimum|maximum|count|n|"
    "slope|intercept|r2|fit|error|range"
)
_FEWEST_SUMMED = 3
_LAST_ROWS, _MOST_JUDGED = 4, 500


class Summaries:
    """`numeric` and `naming` are the places of the columns of numbers, and of ions and shots."""

    def __init__(
        self, rows: list[Row], numeric: Sequence[int], naming: Sequence[int], reader: NumberReader
    ) -> None:
        self._rows, self._numeric, self._naming, self._reader = rows, numeric, naming, reader
        sample = rows[:: max(len(rows) // 200, 1)]
        places = range(max(len(row.cells) for row in sample))
        most = len(sample) / 2
        self._counting = [at for at in places if sum(is_number(r.cell(at)) for r in sample) >= most]
        self._filled = [at for at in places if sum(bool(r.cell(at)) for r in sample) > most]
        self._values: NDArray[np.float64] | None = None

    def find(self) -> Iterator[tuple[int, str, bool]]:
        """Each suspect's index, what it is, and whether that is sure enough to leave it out."""
        rows, judged = self._rows, 0
        labels: list[str | None] = []
        for row in rows:
            labels.append(self._label(row, follows_one=any(labels[-1:])))
        if all(labels):  # a table of means
            return
        kept, start = np.array([label is None for label in labels]), 0
        for at, row in enumerate(rows):
            if label := labels[at]:
                start = at + 1 if kept[at + 1 : at + 2].any() else start
                yield at, f"a summary ({quoted(label)})", True
            elif at >= len(rows) - _LAST_ROWS or (judged < _MOST_JUDGED and self._is_odd(row)):
                judged += 1
                if found := self._by_values(at, kept, start):
                    kept[at] = not found[1]
                    start = at + 1 if found[1] and at < len(rows) - _LAST_ROWS else start
                    yield at, *found

    def _label(self, row: Row, *, follows_one: bool) -> str | None:
        """A label stands first, or where a number or a name should."""
        first = next(at for at, cell in enumerate(row.cells) if cell)
        for at in sorted({first, *self._counting, *self._naming}):
            cell = row.cell(at)
            if cell[:1].isdigit() or len(cell) > 40 or re.search(r"[/\\]|\.\w{1,9}$", cell):
                continue
            parts = words(re.sub(r"\(.*\)", "", cell))
            if 0 < len(parts) <= 3 and any(map(_LABEL.fullmatch, (parts[0], parts[-1]))):
                return cell
            is_short = sum(bool(row.cell(n)) for n in self._numeric) < 2 <= len(self._numeric)
            is_last = follows_one and row in self._rows[-_LAST_ROWS:]
            if (at in self._counting or is_short or is_last) and _WEAK_LABEL.fullmatch(
                "".join(parts)
            ):
                return cell
        return None

    def _is_odd(self, row: Row) -> bool:
        """Whether the row is set apart, lacks what most have, or has words for a number."""
        cells = [row.cell(at) for at in self._counting]
        worded = any(cell and not split_number(cell) for cell in cells)
        texts = " ".join(cell[:80] for cell in row.cells if cell[:1].isalpha())
        hinted = any(_LABEL.fullmatch(word) or _WEAK_LABEL.fullmatch(word) for word in words(texts))
        return row.apart or worded or hinted or not all(map(row.cell, self._filled))

    def _by_values(self, at: int, kept: NDArray[np.bool_], start: int) -> tuple[str, bool] | None:
        """A series that rises evenly can hold its own mean, so values alone seldom decide."""
        row, values = self._rows[at], self._matrix()
        given = np.flatnonzero(~np.isnan(values[at])).tolist()
        cells = [value_and_error(row.cell(self._numeric[n]))[0] for n in given]
        for block in self._blocks(at, kept, start):
            above = values[block][:, given]
            if len(block) < _FEWEST_SUMMED or not given or np.isnan(above).any():
                continue
            kinds = [
                _statistic(*each) for each in zip(above.T, values[at, given], cells, strict=True)
            ]
            telling = [kind for kind in kinds if kind != "same"]
            if telling and None not in telling:
                finer = any(
                    _digits(cell)
                    > max(_digits(self._rows[n].cell(self._numeric[column])) for n in block[-200:])
                    for cell, column in zip(cells, given, strict=True)
                )
                sure = self._is_odd(row) or (finer and len(telling) > 1)
                if sure or len(telling) > 1:
                    return f"the {telling[0]} of the rows above it", sure
        return None

    def _blocks(self, at: int, kept: NDArray[np.bool_], start: int) -> Iterator[list[int]]:
        """All rows above, those since the last summary or empty line, and those of one ion."""
        above = np.flatnonzero(kept[:at]).tolist()
        yield above
        gap = next((n for n in reversed(above[-1000:]) if self._rows[n].apart), 0)
        for first in {start, gap} - {0}:
            yield [n for n in above if n >= first]
        for column in self._naming[:1]:
            name = self._rows[at].cell(column) or (above and self._rows[above[-1]].cell(column))
            yield [n for n in above[-1000:] if self._rows[n].cell(column) == name]

    def _matrix(self) -> NDArray[np.float64]:
        if self._values is None:
            self._values = np.full((len(self._rows), len(self._numeric)), np.nan)
            for (at, n), _ in np.ndenumerate(self._values):
                with suppress(InputError):
                    cell = value_and_error(self._rows[at].cell(self._numeric[n]))[0]
                    self._values[at, n] = self._reader.read(cell)[0]
            self._values[~(np.abs(self._values) < 1e100)] = np.nan
        return self._values


def _statistic(above: NDArray[np.float64], value: float, cell: str) -> str | None:
    """What `value` is of the column above it, to the digits that were written."""
    last_digit = 10.0 ** (math.floor(math.log10(abs(value) or 1e-100)) + 1 - _digits(cell))
    reach = min(0.51 * last_digit, 0.02 * abs(value)) + 1e-9 * abs(value)
    if np.ptp(above) == 0 and value in (above[0], 0):
        return "same"
    statistics = {"mean": above.mean(), "sum": above.sum(), "standard deviation": above.std(ddof=1)}
    return next((name for name, own in statistics.items() if abs(own - value) <= reach), None)


def _digits(cell: str) -> int:
    parts = split_number(cell)
    return len(re.sub(r"\D", "", parts[0]).lstrip("0")) if parts else 0
