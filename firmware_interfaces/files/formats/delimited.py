"""Transients as text: columns of numbers, perhaps under a preamble, a header and a row of units."""

import re
from collections import Counter
from itertools import chain
from pathlib import Path

from ....dsp import InputError
from ..arrays import Array, array_channels
from ..binary import read_head
from ..channels import Channel
from ..columns import column_channels, is_axis
from ..labels import is_rate_unit, is_time, stated_rate, time_unit
from ..limits import MAX_LOADED_BYTES, checked_size
from ..options import ReadOptions
from ..text.cells import DELIMITERS, split_line
from ..text.decoding import encoding_of, visible
from ..text.numbers import NumberReader
from ..text.samples import NOT_FINITE, Layout, blocks_of, read_rows
from ..text.units import TIME, is_unit, squashed

_HEAD_LINES = 2000
_WIDE = 256
_VALUE = re.compile(
    r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+|\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+)"
    rf"(?:[eEdD][-+−]?\d+)?|(?i:{NOT_FINITE.pattern})"
)
_SETTING = re.compile(
    r'([^\W\d][^:=,;\t"]{0,60}?)[" ]*[:=,;\t][" ]*(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![.,]?\d| \d)'
    r'[" ]*[,;\t]?[" ]*((?:[^\W\d]|/)*)'
)
_COUNT_NAMES = {"recordlength", "points", "datapoints", "numberofpoints", "numberofsamples"}


def read(path: Path, options: ReadOptions) -> list[Channel]:
    checked_size(path, MAX_LOADED_BYTES)
    with path.open(encoding=encoding_of(read_head(path, 2**16)), errors="replace") as file:
        blocks = blocks_of(file)
        lines = visible(next(blocks, "")).split("\n")
        layout = _find_layout(lines[:_HEAD_LINES])
        start = _first_row(lines, layout)
        rows = read_rows(chain(["\n".join(lines[start:])], blocks), layout, start + 1)
    preamble = [line for line in lines[:start] if split_line(line, layout.delimiter)]
    # One make of oscilloscope writes its settings beside the first samples.
    beside = lines[start : start + 20] if layout.used[0] > 1 else []
    settings = _settings(preamble + beside, layout.delimiter)
    by_row = rows.shape[1] >= _WIDE and not is_axis(rows[:, 0])
    length = rows.shape[1] if by_row else len(rows)
    _check_count(settings, length)
    if by_row:
        return array_channels([Array.of("", rows, dict(settings))], options)
    stated = stated_rate(settings, length, options.sample_rate_hz)
    return column_channels(list(rows.T), _labels(preamble, layout), stated, options)


def _find_layout(lines: list[str]) -> Layout:
    """Judged on the last lines, which are past any preamble."""
    filled = [line for line in lines if line.strip(" \t,;")]
    sample = filled[-max(1, min(50, 20_000 // max(map(len, filled[-50:]), default=1))) :]
    best: tuple[int, str, tuple[int, ...]] = (0, "", ())
    for delimiter in ("\t", ";", "|", ",", " "):
        shapes = Counter(filter(None, (_numeric_cells(line, delimiter) for line in sample)))
        for used, count in shapes.most_common(1):
            best = max(best, (count, delimiter, used), key=lambda each: each[0])
    _, delimiter, used = best
    if not used:
        raise InputError(
            "holds no columns of plain numbers, so it is not a transient that crafti can read: "
            "export a column of samples, with or without their times"
        )
    rows = filled[-max(len(sample), 1000 // len(used)) :]
    rows = [line for line in rows if _numeric_cells(line, delimiter) == used]
    if used == (0,) and _are_two_integers(rows):
        delimiter, used = ",", (0, 1)
    cells = [cell for line in rows for cell in split_line(line, delimiter)[:1000] if cell]
    _refuse_ambiguous(cells, delimiter)
    return Layout(delimiter, used, NumberReader(cells, ";" if used == (0,) else delimiter))


def _numeric_cells(line: str, delimiter: str) -> tuple[int, ...]:
    """Where a line's cells are, if all of them are numbers."""
    cells = split_line(line, delimiter)
    used = tuple(at for at, cell in enumerate(cells) if cell)
    return used if all(_VALUE.fullmatch(cells[at]) for at in used) else ()


def _are_two_integers(rows: list[str]) -> bool:
    """Whether lines such as 12,345 are two columns, and not numbers with a decimal comma."""
    if not all(re.fullmatch(r"\s*-?\d+,\d+\s*", row) for row in rows):
        return False
    return not any(re.search(r"-|,0\d", row) for row in rows)


def _refuse_ambiguous(cells: list[str], delimiter: str) -> None:
    if delimiter == "," and sum(bool(re.fullmatch(r"0\d+([eE].*)?", cell)) for cell in cells) > 3:
        raise InputError(
            "uses commas both between its columns and as decimal marks: save it with semicolons "
            "or tabs between the columns"
        )
    marked = [cell for cell in cells if "." in cell or "," in cell]
    small = sum(bool(re.fullmatch(r"-?\d{1,3}", cell)) for cell in cells)
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked)
    if marked and grouped and small > 0.1 * len(marked) and len(cells) > 20:
        raise InputError(
            f"{marked[0]!r} may have decimals or a thousands separator: save the file without "
            "thousands separators"
        )


def _first_row(lines: list[str], layout: Layout) -> int:
    """The first line with a number where the rows have their first. A damaged row counts too."""
    first, width = layout.used[0], layout.used[-1] + 1
    # A preamble may hold a lone number, such as a year, but not a run of them.
    numeric: list[int] = []
    for at, line in enumerate(lines):
        cells = split_line(line, layout.delimiter)
        if len(cells) == width and _VALUE.fullmatch(cells[first]):
            return at if len(numeric) < 4 else numeric[0]
        if used := _numeric_cells(line, layout.delimiter):
            if used[-1] >= width or len(used) >= _WIDE:
                return at
            numeric.append(at)
    return 0


def _settings(preamble: list[str], delimiter: str) -> list[tuple[str, float]]:
    """The named numbers above the samples, with any unit joined to the name."""
    found = []
    for line in preamble:
        for name, number, unit in _SETTING.findall(line[:1000]):
            if not re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
                known = squashed(unit) in TIME or is_rate_unit(unit)
                found.append((f"{name} {unit}" if known else name, float(number.replace(",", "."))))
    if len(preamble) > 1:  # Rigol puts the values under their names
        names, values = (split_line(line[:1000], delimiter) for line in preamble[-2:])
        for name, value in zip(names, values, strict=False):
            if re.fullmatch(r"\d+\.?\d*(?:[eE][-+]?\d+)?", value):
                found.append((name, float(value)))
    return found


def _check_count(settings: list[tuple[str, float]], length: int) -> None:
    for name, value in settings:
        if squashed(name) in _COUNT_NAMES and value != length:
            raise InputError(
                f"holds {length:,} samples, but its line {name.strip()!r} says {value:,.0f}: it is "
                "cut short or edited, so export it again or correct that line"
            )


def _labels(preamble: list[str], layout: Layout) -> list[str]:
    """Each column's header, with its unit from the row beneath or from the preamble."""
    rows = [_header_cells(line, layout) for line in preamble[-3:]]
    # Origin puts a row of comments beneath the units.
    if len(rows) == 3 and all(rows) and is_unit(rows[1][0]) and not is_time(rows[2][0]):
        rows.pop()
    labels = rows.pop() if rows else []
    if not labels:
        return [""] * len(layout.used)
    if rows and rows[-1] and is_time(rows[-1][0]) and any(map(is_unit, labels)):
        pairs = zip(rows[-1], labels, strict=True)
        labels = [f"{name} ({unit.strip('()[]')})" for name, unit in pairs]
    for line in preamble:
        unit = re.match(r"\W*(?:horizontal|x|time)[ _]?units?\W+(\w+)", line, re.IGNORECASE)
        if unit and not time_unit(labels[0]):
            labels[0] += f" ({unit[1]})"
    return labels


def _header_cells(line: str, layout: Layout) -> list[str]:
    """NumPy's savetxt, for one, leaves the header's delimiter to whoever wrote the header."""
    line, width = line.lstrip("#% "), layout.used[-1] + 1
    own = split_line(line, layout.delimiter)
    splits = [own] if len(own) > width and layout.delimiter != " " else []
    splits += [
        cells
        for each in (layout.delimiter, *DELIMITERS)
        if len(cells := split_line(line, each)) == width
    ]
    if not splits and own and is_time(own[0]):
        splits = [own]
    cells = splits[0] if splits else []
    return [cells[at] if at < len(cells) else "" for at in layout.used] if cells else []
