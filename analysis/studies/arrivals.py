"""Arrival-time distributions from files, and their fits."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...dsp import InputError
from ...dsp.methods.drift import Arrivals, ConformerFit, Peak, even_bins, fold_scans
from ...firmware_interfaces.files import TableOptions, TextTable, read_table
from ...firmware_interfaces.files.errors import listed, naming, suggestion
from ...firmware_interfaces.files.text.numbers import is_number
from ..reports import Plot, Series

_TIMES = ("arrival_time_us", "time_us")
_MOST_BINS_AROUND_PEAK = 40


@dataclass(frozen=True)
class Scans:
    """How to read a file: the pusher's period, the scans in a cycle, and which column."""

    period_s: float | None = None
    per_cycle: int | None = None
    column: str | None = None


def read_arrivals(
    path: Path, scans: Scans, options: TableOptions | None = None
) -> dict[str, Arrivals]:
    """Each intensity column by its header, folded if `scans` says so."""
    table = read_table(path, (*_TIMES, "scan"), options, uses_all=True)
    with naming(str(path)):
        columns = _intensity_columns(table, scans.column)
    times_s = _times(table, scans)
    intensities = {table.header(name): table.numbers(name) for name in columns}
    table.say_unread(*(() if scans.column else set(table.ignored) - set(columns)))
    with naming(str(path)):
        found = {name: even_bins(times_s, values) for name, values in intensities.items()}
        if scans.per_cycle is None:
            return found
        return {name: fold_scans(whole, scans.per_cycle) for name, whole in found.items()}


def _intensity_columns(table: TextTable, wanted: str | None) -> list[str]:
    columns = [name for name in table.ignored if any(map(is_number, table.texts(name)))]
    if wanted is None:
        columns = [name for name in columns if not _counts_rows(table, name)]
    if not columns:
        raise InputError("has no column of intensities: add one beside the times")
    if wanted is None:
        return columns
    chosen = [
        name for name in columns if wanted.casefold() in (name, table.header(name).casefold())
    ]
    if not chosen:
        headers = [table.header(name) for name in columns]
        raise InputError(
            f"has no column {wanted!r}{suggestion(wanted, headers)}: give --column one of "
            f"{listed(headers)}"
        )
    return chosen


def _counts_rows(table: TextTable, name: str) -> bool:
    cells = table.texts(name)
    return len(cells) > 2 and any(
        all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1)
    )


def _times(table: TextTable, scans: Scans) -> np.typing.NDArray[np.float64]:
    if scans.period_s is not None and "scan" in table:
        return table.numbers("scan") * scans.period_s
    if any(name in table for name in _TIMES):
        return table.numbers(table.one_of(*_TIMES)) * 1e-6
    if scans.period_s is None:
        raise InputError(
            f"{table.path}: has no column arrival_time_us: add it, or give the time from one scan "
            'to the next, such as --pusher-period "70 us"'
        )
    return np.arange(1, len(table) + 1, dtype=np.float64) * scans.period_s


def peak_plot(arrivals: Arrivals, peak: Peak, caption: str) -> Plot:
    margin = min(max(peak.stop - peak.start, 8), _MOST_BINS_AROUND_PEAK)
    near = slice(max(peak.start - margin, 0), peak.stop + margin)
    time_us, intensity = arrivals.time_s[near] * 1e6, arrivals.intensity[near]
    series = [
        Series("Measured", time_us, intensity),
        Series("Mean", [peak.mean_s * 1e6] * 2, [peak.background, intensity.max()], "line"),
        Series("Background", time_us[[0, -1]], [peak.background] * 2, "dashed", colour=5),
    ]
    return Plot("Arrival time (µs)", "Intensity", series, caption=caption)


def fit_plot(fit: ConformerFit, caption: str = "") -> Plot:
    time_us, intensity = fit.arrivals.time_s * 1e6, fit.arrivals.intensity
    series = [Series("Measured", time_us, intensity), Series("Fit", time_us, fit.model, "line")]
    if len(fit.conformers) > 1:
        series += [
            Series(f"Conformer {number}", time_us, fit.background + one.intensity, "dashed")
            for number, one in enumerate(fit.conformers, 1)
        ]
    residuals = [Series("", time_us, intensity - fit.model)]
    return Plot("Arrival time (µs)", "Intensity", series, residuals, caption=caption)
