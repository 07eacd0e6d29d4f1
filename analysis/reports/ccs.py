"""The report of a pressure series: cross sections and ratios, with their fits and budgets."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...config.experiment import Experiment
from ..flags import explain_all
from ..numbers import as_text, plus_minus, two_digits
from .budget import budget_table
from .content import Report, Section, Table
from .envelope import envelope_plots, notes_text
from .methods import methods_text
from .overviews import series_plot

Fields = Mapping[str, Any]

_SAME_FIT = ("ion", "method", "amplitude_v", "duration_us", "radius_mm")
_METHODS = {"slope": "pressure series", "internal_standard": "internal standard"}
_FACTS = {
    "gas": ("Gas", ""),
    "temperature_k": ("Temperature", "K"),
    "energy_ev": ("Centre-of-mass energy", "eV"),
    "reference_energy_ev": ("The reference's energy", "eV"),
    "speed_m_s": ("Speed", "m/s"),
    "convention": ("Speed convention", ""),
    "analyzer": ("Analyzer", ""),
    "mz": ("m/z", ""),
    "amplitude_v": ("Excitation amplitude", "Vpp"),
    "duration_us": ("Excitation duration", "µs"),
    "radius_mm": ("Orbit radius", "mm"),
    "density_source": ("Density from", ""),
    "calibration": ("Calibration", ""),
    "reference": ("Reference", ""),
    "standards_spread_a2": ("Spread between standards", "Å²"),
    "shots": ("Shots", ""),
    "rejected": ("Shots rejected", ""),
    "left_out": ("Shots without a usable line", ""),
    "estimator": ("Estimator", ""),
    "pressures": ("Pressures", ""),
    "linearity_p": ("Linearity test, p", ""),
    "ccs_bootstrap_sd_a2": ("Bootstrap error", "Å²"),
    "drift_tube_scale": ("Drift-tube calibration", ""),
    "version": ("Computed by crafti", ""),
}
_DIGITS = {"linearity_p": 2, "ccs_bootstrap_sd_a2": 2, "standards_spread_a2": 2, "mz": 7}


def ccs_report(
    rows: Sequence[Fields],
    views: Sequence[Fields] = (),
    *,
    title: str = "Collision cross sections",
    facts: Fields | None = None,
    experiment: Experiment | None = None,
) -> Report:
    """`rows` are `ccs` and `ratio` records, and `views` the analysis's views of their fits."""
    sections = [_section(row, views) for row in rows]
    if len(rows) > 1:
        sections.insert(0, Section("Summary", tables=_summary(rows)))
    empty = Section("No result", text="No shot gave both a decay rate and a pressure or a ratio.")
    return Report(title, sections or [empty], facts or {}, methods_text(rows, views, experiment))


def provenance(row: Fields) -> dict[str, str]:
    """The conditions behind a result, under readable names. Unknown ones are left out."""
    return {
        name: f"{as_text(row[key], _DIGITS.get(key, 5))} {unit}".rstrip()
        for key, (name, unit) in _FACTS.items()
        if row.get(key) is not None
    }


def _summary(rows: Sequence[Fields]) -> list[Table]:
    shared = {"energy_ev": "Energy (eV)", "flags": "Flags"}
    of_ccs = {"ion": "Ion", "method": "Method", "ccs_a2": "CCS (Å²)", "rounded": "Systematic (Å²)"}
    of_ratios = {"ion": "Ion", "reference": "Reference", "ratio": "Ratio"}
    sections = [
        {**row, "rounded": two_digits(row.get("ccs_systematic_a2"))}
        for row in rows
        if "ratio" not in row
    ]
    tables = [
        Table(of_ccs | shared, sections),
        Table(of_ratios | shared, [row for row in rows if "ratio" in row]),
    ]
    return [table for table in tables if table.rows]


def _section(row: Fields, views: Sequence[Fields]) -> Section:
    is_ratio = "ratio" in row
    name, unit, suffix = ("ratio", "", "") if is_ratio else ("ccs", "Å²", "_a2")
    value, sd, low, high = (row.get(name + part + suffix) for part in ("", "_sd", "_low", "_high"))
    text = ""
    if None not in (low, high):
        interval = f"{as_text(low)} to {as_text(high)} {unit}".rstrip()
        text = f"The error is one statistical standard deviation. The 95% interval is {interval}."
    if is_ratio and row.get("ratio_systematic"):
        text += f" The ratio of speeds adds a systematic {as_text(row['ratio_systematic'], 2)}."
    method = _METHODS.get(row.get("method", ""), row.get("method"))
    return Section(
        f"{row['ion']} over {row['reference']}" if is_ratio else f"{row['ion']}, by {method}",
        "No value" if value is None else plus_minus(value, sd, unit),
        explain_all(row.get("flags") or ()),
        f"{text} {notes_text(row)}".strip(),
        plots=[
            plot
            for view in views
            if _belongs(view, row)
            for plot in (series_plot({"Mean of the shots": view}), *envelope_plots(view))
        ],
        tables=[] if is_ratio or value is None else [budget_table(row)],
        facts=_extras(row) | provenance(row),
    )


def _extras(row: Fields) -> dict[str, str]:
    extras = {}
    if row.get("intercept_per_s") is not None:
        extras["Intercept"] = plus_minus(
            row["intercept_per_s"], row.get("intercept_sd_per_s"), "/s"
        )
    if row.get("ccs_drift_tube_a2") is not None:
        on_scale = plus_minus(row["ccs_drift_tube_a2"], row.get("ccs_drift_tube_sd_a2"), "Å²")
        flags = "".join(f" ({flag})" for flag in row.get("drift_tube_flags") or ())
        extras["On the drift-tube scale"] = on_scale + flags
    if row.get("calibration_difference") is not None:
        extras["Calibration, after against before"] = f"{row['calibration_difference']:+.2%}"
    return extras


def _belongs(view: Fields, row: Fields) -> bool:
    keys = (*_SAME_FIT, "reference") if "ratio" in row else _SAME_FIT
    return all(view.get(key) == row.get(key) for key in keys)
