"""LabVIEW measurement files (`.lvm`): a file header, then segments with headers of their own."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ....dsp import InputError
from ..channels import Channel, chosen, in_pieces
from ..columns import Rate, rate_from_times
from ..errors import naming, quoted
from ..fields import local_time_ns
from ..labels import refuse_spectrum
from ..limits import MAX_LOADED_BYTES, checked_size
from ..options import ReadOptions
from ..text.decoding import decode_text
from ..text.numbers import NumberReader
from ..text.samples import Layout, blocks_of, read_rows, without_blank_ends
from ..timebase import rate_of, rate_of_rounded

_DATE = re.compile(r"(\d{4})/(\d\d)/(\d\d) (\d\d):(\d\d):(\d\d(?:[.,]\d+)?)")


def read(path: Path, options: ReadOptions) -> list[Channel]:
    checked_size(path, MAX_LOADED_BYTES)
    text = decode_text(path.read_bytes())
    delimiter = "," if re.search(r"\nSeparator,", text[:4096]) else "\t"
    starts = [found.start() + 1 for found in re.finditer(f"\nChannels{delimiter}", text)]
    if not starts:
        raise InputError("has no segment header in its LabVIEW text: it is cut short")
    x_columns = re.search(r"\nX_Columns.(\w+)", text[: starts[0]])
    channels: list[Channel] = []
    line = text.count("\n", 0, starts[0]) + 1
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        segment = _Segment(text[start:end], delimiter, x_columns[1] if x_columns else "One", line)
        channels += segment.channels(options)
        line += text.count("\n", start, end)
    if not channels:
        raise InputError("holds no samples" + " in that channel" * (options.channel is not None))
    # One signal's records together, so that its lines are tracked from one to the next.
    order = {channel.name: None for channel in channels}
    return [channel for name in order for channel in channels if channel.name == name]


class _Segment:
    def __init__(self, text: str, delimiter: str, x_columns: str, line: int) -> None:
        names = re.search(rf"\nX_Value{delimiter}[^\n]*\n", text)
        if names is None:
            raise InputError(f"line {line:,}: a segment has no samples: the file is cut short")
        rows = [row.split(delimiter) for row in text[: names.end()].split("\n")]
        self._header = {row[0]: [cell.strip() for cell in row] for row in rows}
        self._line = line
        width = len([name for name in self._header["X_Value"] if name not in ("", "Comment")])
        self._signals = range(1, width, 2 if x_columns == "Multi" else 1)
        if not self._signals:
            raise InputError(f"line {line:,}: a segment names no channels: the file is damaged")
        self._x_columns = x_columns
        self._empty = [column for column in self._signals if self._cell("Samples", column) == "0"]
        blank = {0} if x_columns == "No" else set()
        blank |= {*self._empty, *(column - 1 for column in self._empty if x_columns == "Multi")}
        self._used = [column for column in range(width) if column not in blank]
        if len(self._empty) == len(self._signals):
            return
        body = text[names.end() :]
        # Old files do not declare their decimal mark, and may use another in their header.
        numbers = NumberReader(re.split(f"[\n{delimiter}]", body[:4096]), ";")
        layout = Layout(delimiter, tuple(self._used), numbers, remarks=True)
        self._rows = read_rows(blocks_of(io.StringIO(body)), layout, line + len(rows) - 1)

    def channels(self, options: ReadOptions) -> Iterator[Channel]:
        names = [self._cell("X_Value", column) for column in self._signals]
        for at in chosen(names, options.channel):
            if self._signals[at] in self._empty:
                continue
            with naming(f"the segment at line {self._line:,}"):
                channel = self._channel(self._signals[at], options)
            yield replace(channel, name=names[at])

    def _cell(self, key: str, column: int) -> str:
        cells = self._header.get(key, [])
        return cells[column] if column < len(cells) else ""

    def _channel(self, column: int, options: ReadOptions) -> Channel:
        refuse_spectrum(self._cell("X_Dimension", column))
        samples = without_blank_ends(self._rows[:, self._used.index(column)])
        written = self._cell("Samples", column)
        if (
            not re.fullmatch(r"[1-9]\d{0,11}", written)
            or not len(samples)
            or len(samples) % int(written)
        ):
            raise InputError(
                f"holds {len(samples):,} samples, but its header says {quoted(written)}: "
                "it is cut short, so copy it again"
            )
        channel = in_pieces(samples, int(written), cut=options.samples is not None)
        rate, flags = self._rate(column, options.samples or channel.length, options)
        times, flags = [self._start_ns(column)], flags + channel.flags
        return replace(channel, sample_rate_hz=rate, times_ns=times, flags=flags)

    def _rate(self, column: int, length: int, options: ReadOptions) -> Rate:
        written = self._cell("Delta_X", column).replace(",", ".")
        if not re.fullmatch(r"\d+\.?\d*(?:[eE][-+]?\d+)?", written) or float(written) in (0, 1):
            return None, ()
        if self._x_columns != "No":
            at = self._used.index(column - 1) if self._x_columns == "Multi" else 0
            times = without_blank_ends(self._rows[:length, at])
            return rate_from_times(times, "time s", None, options)
        if "e" in written.lower():
            return rate_of(float(written)), ()
        decimals = len(written.partition(".")[2])
        return rate_of_rounded(float(written), decimals, options.sample_rate_hz)

    def _start_ns(self, column: int) -> int | None:
        date = _DATE.fullmatch(f"{self._cell('Date', column)} {self._cell('Time', column)}")
        if date is None:
            return None
        year, month, day, hour, minute = map(int, date.groups()[:5])
        return local_time_ns(year, month, day, hour, minute, float(date[6].replace(",", ".")))
