"""`crafti energy`: the high-energy limits of cross sections and ratios."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...dsp import InputError
from ...dsp.methods.energy import EnergyLimit
from ...firmware_interfaces.files import TableOptions, read_table
from ..flags import explain_all
from ..reports import Plot, Section, Series, Table, plus_minus
from ..reports.budget import budget_table
from ..tables.cells import flags_of, positive_numbers
from .findings import Fields, Findings
from .limits import Curve, Point, curve_of, is_point

_NUMBERS = {
    "ccs_a2": (
        *("ccs_sd_a2", "ccs_low_a2", "ccs_high_a2", "ccs_systematic_a2"),
        *(f"systematic_{name}_a2" for name in ("density", "temperature", "speed", "reference")),
    ),
    "ratio": ("ratio_sd", "ratio_low", "ratio_high", "ratio_systematic"),
}
_TEXTS = ("ion", "reference", "method", "gas", "convention", "density_source", "calibration")
_EXCITATION = ("amplitude_v", "duration_us", "radius_mm")
_OF_A_RECORD = ("kind", "run", "revision", "sample", "provisional", *_EXCITATION)
_REVISED = ("revised_ccs", "revised_ratio")


def read_points(path: Path, options: TableOptions | None = None) -> list[Point]:
    """A table of values by energy: typed by hand, or written by one of crafti's commands."""
    known = ("energy_ev", "flags", *_TEXTS, *_NUMBERS, *_NUMBERS["ccs_a2"], *_NUMBERS["ratio"])
    table = read_table(path, (*known, *_OF_A_RECORD), options)
    is_export = "run" in table and not {"ccs", "ratio", *_REVISED}.isdisjoint(table.texts("kind"))
    if "energy_ev" not in table:
        raise InputError(
            f"{path}: has no column energy_ev: add it, or give --config if this is a series of "
            "widths or files with their excitations"
        )
    name = "ratio" if "ratio" in table else table.one_of(*_NUMBERS)
    columns: dict[str, Sequence[object]] = {
        **{key: table.optional_numbers(key) for keys in _NUMBERS.values() for key in keys},
        **{
            key: positive_numbers(table, key)
            for key in ("energy_ev", name, _NUMBERS[name][0], *["ccs_a2"] * is_export)
        },
        **{key: [text or None for text in table.texts(key)] for key in (*_TEXTS, *_OF_A_RECORD)},
        "flags": flags_of(table),
    }
    if "provisional" not in table:  # in a table typed by hand, each row may have its own sample
        del columns["sample"]
    points = [{key: cells[row] for key, cells in columns.items()} for row in range(len(table))]
    if is_export:
        return _last_of_each_run(points)
    for row, point in enumerate(points):
        if not is_point(point) and not point["flags"]:
            raise InputError(
                f"{table.where(row)}: energy_ev and {name} need numbers: correct the row"
            )
    going = [point for point in points if str(point["provisional"]).lower() == "true"]
    return [point | {name: None} if point in going else point for point in points]


def _last_of_each_run(records: Sequence[dict[str, Any]]) -> list[Point]:
    """An export holds every value on the way to a result, and then those of its revisions."""
    newest = {it["run"]: it["revision"] for it in records if it["kind"] in _REVISED}
    last = {}
    for record in records:
        revised = record["run"] in newest
        if record["kind"] in (_REVISED if revised else ("ccs", "ratio")) and (
            not revised or record["revision"] == newest[record["run"]]
        ):
            if not record["kind"].endswith("ratio"):
                record.pop("ratio", None)
            last[curve_of(record), *map(record.get, ("run", *_EXCITATION))] = record
    return list(last.values())


def study_energy(points: Sequence[Point], lowest_ev: float = 0.0) -> Findings:
    """A row for each curve. One that cannot be fitted is noted, unless no other can."""
    curves: dict[tuple[object, ...], list[Point]] = {}
    for point in filter(is_point, points):
        curves.setdefault(curve_of(point), []).append(point)
    parts, notes = [], []
    for own in curves.values():
        used = [point for point in own if point["energy_ev"] >= lowest_ev]
        try:
            parts.append(_study(Curve(used), [point for point in own if point not in used]))
        except InputError as error:
            notes.append(f"{_title(own[0])}: {error}")
    if not parts:
        raise InputError(notes[0] if notes else "no row gives a value and its collision energy")
    if lacking := sum(not is_point(point) for point in points):
        notes.append(f"{lacking} of {len(points)} results have no final value, and were left out")
    return Findings.joined([*parts, Findings([], [], notes)])


def _title(point: Point) -> str:
    if "ratio" in point:
        return f"{point.get('ion') or 'Ratio'} over {point.get('reference') or 'its reference'}"
    by_standard = ", by internal standard" * (point.get("method") == "internal_standard")
    of_sample = f" of {point['sample']}" if point.get("sample") else ""
    return f"{point.get('ion') or 'Cross section'}{of_sample}{by_standard}"


def _study(curve: Curve, left_out: Sequence[Point]) -> Findings:
    if not curve.points:
        raise InputError("no point lies above --min-energy: lower it")
    fit = curve.fit()
    row, key = curve.fields(fit), curve.key()
    label, unit = ("Ratio", "") if key == "ratio" else ("Cross section (Å²)", "Å²")
    points = Table({"energy_ev": "Energy (eV)", key: label}, curve.points, "Points")
    section = Section(
        _title(curve.points[0]),
        "No limit" if fit.limit is None else plus_minus(fit.limit, fit.limit_sd, unit),
        explain_all(row["flags"]),
        row["message"],
        [_plot(curve, fit, left_out, label)],
        [budget_table(row), points] if unit and fit.limit else [points],
        _facts(curve, row),
    )
    partial = curve.sd is None and np.any(curve.column(curve.key("_sd")) > 0)
    note = f"{section.title}: some points have no error, so all are weighted alike"
    return Findings([row], [section], [note] if partial else [])


def _facts(curve: Curve, row: Fields) -> Fields:
    facts = {
        "95% interval, from": row[curve.key("_low")],
        "95% interval, to": row[curve.key("_high")],
        "τ (eV)": row["tau_ev"] and float(f"{row['tau_ev']:.3g}"),
        "Gas": row["gas"],
        "Speed convention": row["convention"],
        "Density from": row["density_source"],
        "Calibration": row["calibration"],
    }
    return {name: value for name, value in facts.items() if value is not None}


def _plot(curve: Curve, fit: EnergyLimit, left_out: Sequence[Point], label: str) -> Plot:
    energy, value, unused = curve.column("energy_ev"), curve.column(curve.key()), Curve(left_out)
    smooth = np.linspace(energy.min(), 1.15 * energy.max(), 200)
    series = [
        Series("Measured", energy, value, sd=curve.sd),
        Series("Fit", smooth, fit.curve(smooth), "line"),
        Series(
            "Left out", unused.column("energy_ev"), unused.column(curve.key()), "crosses", colour=5
        ),
    ]
    if fit.limit is not None:
        ends, level = smooth[[0, -1]], [fit.limit] * 2
        series += [
            Series("Limit", ends, level, "dashed", colour=2),
            Series("", ends, level, "band", fit.limit_sd, colour=2),
        ]
    residuals = [Series("", energy, value - fit.curve(energy), sd=curve.sd)]
    return Plot("Centre-of-mass energy (eV)", label, series, residuals)
