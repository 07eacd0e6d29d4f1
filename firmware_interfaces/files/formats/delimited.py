"""Transients as text: columns of numbers, perhaps under a preamble, a header and a row of units."""

import re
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
from ..text.layout import WIDE, find_layout, first_row, line_head, widened
from ..text.samples import Layout, blocks_of, read_rows
from ..text.units import TIME, is_unit, squashed

_HEAD_LINES = 2000
_SETTING = re.compile(
    r'([^\W\d][^:=,;\t"]{0,60}?)[" ]*[:=,;\t][" ]*(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![.,]?\d| \d)'
    r'[" ]*[,;\t]?[" ]*((?:[^\W\d]|/)*)'
)
_COUNT_NAMES = {"recordlength", "points", "datapoints", "numberofpoints", "numberofsamples"}


def read(path: Path, options: ReadOptions) -> list[Channel]:
    checked_size(path, MAX_LOADED_BYTES)
    with path.open(encoding=encoding_of(read_head(path, 2**16)), errors="replace") as file:
        blocks = blocks_of(file)
        whole = visible(next(blocks, "")).split("\n")
        lines = list(map(line_head, whole))
        layout = find_layout(lines[:_HEAD_LINES])
        start = first_row(lines, layout)
        if len(layout.used) >= WIDE and lines[start:] != whole[start:]:
            layout = widened(layout, whole[start])
        rows = read_rows(chain(["\n".join(whole[start:])], blocks), layout, start + 1)
    preamble = [line for line in lines[:start] if split_line(line, layout.delimiter)]
    # One make of oscilloscope writes its settings beside the first samples.
    beside = lines[start : start + 20] if layout.used[0] > 1 else []
    settings = _settings(preamble + beside, layout.delimiter)
    by_row = rows.shape[1] >= WIDE and not is_axis(rows[:, 0])
    length = rows.shape[1] if by_row else len(rows)
    _check_count(settings, length)
    if by_row:
        return array_channels([Array.of("", rows, dict(settings))], options)
    stated = stated_rate(settings, length, options.sample_rate_hz)
    return column_channels(list(rows.T), _labels(preamble, layout), stated, options)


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
