"""The figures of a paper, from the results of several runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...dsp import InputError
from ..reports import Plot, Series
from ..reports.overviews import CCS_LABEL, points_of
from ..studies.limits import Curve, curve_of, is_point
from .replicates import Group, Row

_TOLD_BY: dict[str, Any] = {
    "sample": "{}".format,
    "ion": "{}".format,
    "gas": "in {}".format,
    "method": lambda method: f"by {method.replace('_', ' ')}",
    "reference": "over {}".format,
    "amplitude_v": "{:g} V".format,
    "duration_us": "{:g} µs".format,
    "radius_mm": "{:g} mm".format,
    "density_source": "({})".format,
    "run": lambda run: f"run {run.rpartition('-')[2]}",
}


def labels_of(rows: Sequence[Row], without: Sequence[str] = ()) -> list[str]:
    """For each row, no more words than it takes to tell the rows apart."""
    keys: list[str] = []

    def kinds(chosen: Sequence[str]) -> int:
        return len({tuple(map(row.get, chosen)) for row in rows})

    for key in _TOLD_BY:
        if key not in without and kinds([*keys, key]) > kinds(keys):
            keys.append(key)
    return [
        ", ".join(_TOLD_BY[key](row[key]) for key in keys if row.get(key)) or str(row.get("ion"))
        for row in rows
    ]


def groups_plot(groups: Sequence[Group]) -> Plot:
    """Each run as a point, and beside them their mean and standard deviation."""
    x = [
        place - 0.12 + 0.16 * ((at + 0.5) / group.n - 0.5)
        for place, group in enumerate(groups)
        for at in range(group.n)
    ]
    y = [row["ccs_a2"] for group in groups for row in group.rows]
    means, spreads = ([getattr(group, key) for group in groups] for key in ("mean", "sd"))
    places = np.arange(len(groups)) + 0.12
    series = [
        Series("Each run", x, y, "hollow", colour=0),
        Series("Mean ± s.d.", places, means, sd=np.array(spreads, float), colour=1),
    ]
    labels = labels_of([group.fields() for group in groups])
    names = [f"{label} (n = {group.n})" for label, group in zip(labels, groups, strict=True)]
    return Plot("", CCS_LABEL, series, categories=names)


def energy_plot(rows: Sequence[Row]) -> Plot:
    """Cross section against energy. A curve of enough energies has its fit and its limit."""
    curves: dict[tuple[Any, ...], list[Mapping[str, Any]]] = {}
    for row in filter(is_point, rows):
        curves.setdefault(curve_of(row), []).append(row)
    labels = labels_of([own[0] for own in curves.values()], ("amplitude_v", "radius_mm", "run"))
    series = []
    for colour, (label, own) in enumerate(zip(labels, curves.values(), strict=True)):
        series += points_of(own, "energy_ev", label, colour)
        try:
            fit = Curve(own).fit()
        except InputError:
            continue
        energies = Curve(own).column("energy_ev")
        smooth = np.linspace(energies.min(), 1.1 * energies.max(), 200)
        series.append(Series("", smooth, fit.curve(smooth), "line", colour=colour))
        if fit.limit is not None:
            ends, level = smooth[[0, -1]], [fit.limit] * 2
            series += [
                Series("Limit" * (len(curves) == 1), ends, level, "dashed", colour=colour),
                Series("", ends, level, "band", fit.limit_sd, colour=colour),
            ]
    caption = "A dashed line is the high-energy limit. A hollow symbol marks a flag."
    return Plot("Centre-of-mass energy (eV)", CCS_LABEL, series, caption=caption)
