"""The reports of `crafti lips` and `crafti scale`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..flags import explain_all
from ..numbers import plus_minus
from .content import Plot, Report, Section, Series, Table
from .envelope import envelope_plots, notes_text

Row = Mapping[str, Any]

_LIPS_FACTS = {
    "reference": "Reference",
    "reference_ccs_a2": "Reference cross section (Å²)",
    "reference_systematic_a2": "Its uncertainty, which scales every density (Å²)",
    "energy_ev": "Centre-of-mass energy (eV)",
    "intercept_per_s": "Decay rate without gas (/s)",
    "gas": "Gas",
    "convention": "Speed convention",
    "estimator": "Estimator",
    "shots": "Shots",
    "rejected": "Rejected shots",
    "linearity_p": "Linearity test, p",
}


def lips_report(row: Row, view: Row, facts: Mapping[str, Any]) -> Report:
    if row["kind"] == "gauge":
        x, x_label = view["gauge_density_m3"], "Gas-corrected density by the gauge (/m³)"
        headline = f"gauge / cell = {plus_minus(row['gauge_ratio'], row['gauge_ratio_sd'])}"
    else:
        x, x_label = view["valve_ms"], "Pulse time (ms)"
        gain, sd = row["density_m3_per_ms"] / 1e12, row["density_sd_m3_per_ms"]
        headline = plus_minus(gain, sd and sd / 1e12, "× 10¹² /m³ per ms")
    x, used = np.array(x), np.array(view["used"])
    keys = ("decay_per_s", "decay_sd_per_s", "fit_per_s")
    y, sd, fit = (np.array(view[key], dtype=float) for key in keys)
    drawn = [Series("Measured", x[used], y[used], sd=sd[used], colour=0)]
    drawn += [Series("Fit", x, fit, "line", colour=0)]
    if not used.all():
        drawn += [Series("Left out", x[~used], y[~used], "crosses", colour=1)]
    residuals = [Series("Measured", x[used], (y - fit)[used], sd=sd[used], colour=0)]
    plot = Plot(x_label, "Decay rate (/s)", drawn, residuals, "Residual (/s)")
    section = Section(
        row["ion"],
        headline,
        _warnings([row]),
        notes_text(row),
        [plot, *envelope_plots(view)],
        facts=_facts(row),
    )
    return Report(f"LIPS calibration of the {row['kind']}", [section], facts)


def pressures_report(rows: Sequence[Row], facts: Mapping[str, Any]) -> Report:
    y, sd = (
        np.array([row[key] for row in rows], float) for key in ("pressure_pa", "pressure_sd_pa")
    )
    plot = Plot("Shot", "Pressure (Pa)", [Series("LIPS", np.arange(len(rows)) + 1, y, sd=sd)])
    columns = {"row": "Row", "pressure_pa": "Pressure (Pa)", "gauge_ratio": "Gauge / cell"}
    table = Table(columns | {"flags": "Flags"}, rows)
    section = Section(
        rows[0]["ion"],
        warnings=_warnings(rows),
        plots=[plot],
        tables=[table],
        facts=_facts(rows[0]),
    )
    return Report("Cell pressure by LIPS", [section], facts)


def scale_equation(row: Row) -> str:
    slope = plus_minus(row["slope"], row["slope_sd"])
    intercept = plus_minus(row["intercept_a2"], row["intercept_sd_a2"])
    return f"drift-tube value = ({slope}) × raw + ({intercept}) Å²"


def scale_report(rows: Sequence[Row], facts: Mapping[str, Any]) -> Report:
    ordered = sorted(rows, key=lambda row: row["ccs_a2"])
    keys = ("ccs_a2", "ccs_sd_a2", "ccs_drift_tube_a2", "reference_a2")
    raw, sd, fit, known = (np.array([row[key] for row in ordered], dtype=float) for key in keys)
    others = np.isnan(known)
    drawn = [
        Series("References", raw, known, x_sd=sd, colour=0),
        Series("Scale", raw, fit, "line", colour=0),
    ]
    if others.any():
        drawn.append(Series("Calibrated", raw[others], fit[others], x_sd=sd[others], colour=1))
    residuals = [Series("References", raw, known - fit, sd=sd * rows[0]["slope"], colour=0)]
    plot = Plot("Raw cross section (Å²)", "Drift tube (Å²)", drawn, residuals, "Residual (Å²)")
    columns = {
        "ion": "Ion",
        "ccs_a2": "Raw (Å²)",
        "ccs_drift_tube_a2": "Drift-tube scale (Å²)",
        "reference_a2": "Reference (Å²)",
        "flags": "Flags",
    }
    section = Section(
        "Scale",
        scale_equation(rows[0]),
        _warnings(rows),
        plots=[plot],
        tables=[Table(columns, rows)],
    )
    return Report("Drift-tube scale", [section], facts)


def _warnings(rows: Iterable[Row]) -> list[str]:
    return explain_all(flag for row in rows for flag in row["flags"])


def _facts(row: Row) -> dict[str, Any]:
    return {label: row[key] for key, label in _LIPS_FACTS.items() if row.get(key) is not None}
