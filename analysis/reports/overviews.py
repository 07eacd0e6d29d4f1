"""Plots that hold many results at once, as a paper shows them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .content import Plot, Series

Fields = Mapping[str, Any]

CCS_LABEL = "Cross section (Å²)"


def mz_plot(rows: Sequence[Fields]) -> Plot:
    """Cross section against m/z, coloured by charge. A flagged result is hollow."""
    kinds: dict[tuple[Any, Any], list[Fields]] = {}
    for row in sorted(rows, key=lambda row: (not row.get("charge"), row.get("charge") or 0)):
        if row.get("ccs_a2") and row.get("mz"):
            kinds.setdefault((row.get("charge"), row.get("gas")), []).append(row)
    several_gases = len({gas for _, gas in kinds}) > 1
    series = []
    for colour, ((charge, gas), own) in enumerate(kinds.items()):
        label = f"{abs(charge):g}{'+' if charge > 0 else '−'}" if charge else "unknown"
        series += points_of(own, "mz", label + f" in {gas}" * several_gases, colour)
    caption = "Bars span one statistical standard deviation. A hollow symbol marks a flag."
    return Plot("m/z", CCS_LABEL, series, caption=caption, legend_title="Charge")


def points_of(rows: Sequence[Fields], x_key: str, label: str, colour: int) -> list[Series]:
    """Cross sections against another key, under one label. Those with a flag are hollow."""
    series: list[Series] = []
    for flagged in (False, True):
        if own := [row for row in rows if bool(row.get("flags")) == flagged]:
            x, y, sd = ([row.get(key) for row in own] for key in (x_key, "ccs_a2", "ccs_sd_a2"))
            series.append(
                Series(
                    "" if series else label,
                    np.array(x, float),
                    np.array(y, float),
                    "hollow" if flagged else "points",
                    np.array(sd, float),
                    colour=colour,
                )
            )
    return series


def series_plot(views: Mapping[str, Fields]) -> Plot:
    """Decay rates, their lines and their residuals, each fit under its label.

    The views are all against density, or all against a reference ion.
    """
    series, residuals, x_label = [], [], ""
    for colour, (label, view) in enumerate(views.items()):
        y, sd, fit, fit_sd, used = (
            np.array(view[key], dtype=float)
            for key in ("decay_per_s", "decay_sd_per_s", "fit_per_s", "fit_sd_per_s", "used")
        )
        if "density_m3" in view:
            x, x_label = np.array(view["density_m3"], float) / 1e15, "Gas density (10⁹ /cm³)"
        else:
            x = np.array(view["reference_decay_per_s"], float)
            alone = len({other["reference"] for other in views.values()}) == 1
            x_label = f"Decay rate of {view['reference'] if alone else 'the reference'} (/s)"
        kept = used > 0
        series += [
            Series(label, x[kept], y[kept], sd=sd[kept], colour=colour),
            Series("", x, fit, "line", colour=colour),
            Series("Rejected shot" * (len(views) == 1), x[~kept], y[~kept], "crosses", colour=5),
        ]
        residuals += [
            Series("", x, 0 * x, "band", fit_sd, colour=colour),
            Series("", x[kept], (y - fit)[kept], sd=sd[kept], colour=colour),
        ]
    caption = "Bars, and the band of the fit, span one standard deviation."
    if labels := [label for view in views.values() for label in view.get("labels") or () if label]:
        caption += f" Rejected: {'; '.join(labels)}."
    return Plot(x_label, "Decay rate (/s)", series, residuals, "Residual (/s)", caption)
