"""Transients as text: columns of numbers, perhaps under a preamble, a header and a row of units."""

import math
import re
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np

from ....dsp import InputError
from ..arrays import Array, array_channels
from ..binary import read_head
from ..channels import Channel
from ..columns import Rate, column_channels, is_axis
from ..labels import is_rate_unit, is_time, stated_rate, time_unit
from ..limits import MAX_LOADED_BYTES, checked_size
from ..options import ReadOptions
from ..text.cells import DELIMITERS, split_line
from ..text.decoding import encoding_of, visible
from ..text.layout import WIDE, find_layout, first_row, line_head, widened
from ..text.samples import Layout, Matrix, blocks_of, read_rows, without_blank_ends
from ..text.stamps import Stamps
from ..text.units import TIME, is_unit, squashed
from ..timebase import rate_of_rounded

_HEAD_LINES = 2000
_SETTING = re.compile(
    r'([^\W\d][^:=,;\t"]{0,60}?)[" ]*[:=,;\t][" ]*(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![.,]?\d| \d)'
    r'[" ]*[,;\t]?[" ]*((?:[^\W\d]|/)*)'
)
_SEGMENTS = re.compile(r"Segments\W{1,3}([1-9]\d{0,7})\W{1,3}SegmentSize\W{1,3}(\d{1,12})")
_COUNT_NAMES = {"recordlength", "points", "datapoints", "numberofpoints", "numberofsamples"}


def read(path: Path, options: ReadOptions) -> list[Channel]:
    checked_size(path, MAX_LOADED_BYTES)
    with path.open(encoding=encoding_of(read_head(path, 2**16)), errors="replace") as file:
        blocks = blocks_of(file)
        head = visible(next(blocks, ""))
        if stamped := Stamps.lead(head.split("\n", _HEAD_LINES)[:_HEAD_LINES]):
            stamps = Stamps()
            head, blocks = stamps.as_numbers(head), map(stamps.as_numbers, blocks)
        whole = head.split("\n")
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
    if by_row:
        _check_count(settings, [rows.shape[1]])
        return array_channels([Array.of("", rows, dict(settings))], options)
    segments, labels = _segments(rows, preamble), _labels(preamble, layout)
    _check_count(settings, [len(segments[0]), len(rows)])
    stated = stated_rate(settings, len(segments[0]), options.sample_rate_hz)
    if stamped:
        labels[0] = "time (ns)"
        if (stated or options.sample_rate_hz) and 2 * len(np.unique(rows[:, 0])) < len(rows):
            segments, labels = [part[:, 1:] for part in segments], labels[1:]
    rounded = stated and _rounded(stated, preamble + beside, options)
    found = [
        column_channels(list(part.T), labels, None if rounded else stated, options)
        for part in segments
    ]
    # One signal's records together, so that its lines are tracked from one to the next.
    return [
        _finished(each, rounded or None) for same in zip_longest(*found) for each in same if each
    ]


def _segments(rows: Matrix, preamble: list[str]) -> list[Matrix]:
    """Records of one length, one below the other: the preamble says so, or time starts again."""
    if said := _SEGMENTS.search("\n".join(preamble[:20])):
        count, size = map(int, said.groups())
        _check_count([("Points", count * size)] * (count > 1), [len(rows)], "SegmentSize")
        return np.split(rows, count)
    if rows.shape[1] > 1 and is_axis(times := rows[:, 0]):
        starts = np.flatnonzero(times[1:] < times[:-1]) + 1
        if len(starts) and (np.diff([0, *starts, len(rows)]) == starts[0]).all():
            return np.split(rows, starts)
    return [rows]


def _rounded(stated_hz: float, preamble: list[str], options: ReadOptions) -> Rate | None:
    """The rate, if it rests on an interval in the six decimals that programs print by default."""
    for digits in re.findall(r"(?<![\d.])0[.,](000\d{3})(?![\deE])", "\n".join(preamble)):
        if math.isclose(int(digits) * 1e-6 * stated_hz, 1):
            rate = rate_of_rounded(1 / stated_hz, 6, options.sample_rate_hz)
            return None if rate == (stated_hz, ()) else rate
    return None


def _finished(channel: Channel, rate: Rate | None) -> Channel:
    samples = without_blank_ends(channel.load(0))
    channel = replace(channel, length=len(samples), load=[samples].__getitem__)
    if rate and channel.sample_rate_hz is None:
        return replace(channel, sample_rate_hz=rate[0], flags=rate[1])
    return channel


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


def _check_count(settings: list[tuple[str, float]], lengths: list[int], line: str = "") -> None:
    for name, value in settings:
        if squashed(name) in _COUNT_NAMES and value not in lengths:
            raise InputError(
                f"holds {lengths[-1]:,} samples, but its line {line or name.strip()!r} says "
                f"{value:,.0f}: it is cut short or edited, so export it again or correct that line"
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
