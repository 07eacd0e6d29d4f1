"""Linewidth against density: the points, the fitted line with its band, and the residuals."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...daemon.records.messages import Fields
from ...daemon.records.trends import finite
from ..words import power_of_ten
from .style import Figure, Style, Trace, as_text, hover

_MOST_FITS = 12
_CM3_PER_M3 = 1e6


class _Level(NamedTuple):
    """One density, with widths in Hz."""

    density: float
    width: float
    sd: float | None
    fitted: float
    fitted_sd: float
    shots: int
    used: bool


def against_density(style: Style, views: Sequence[Fields], revision: object) -> Figure | None:
    views = [view for view in views if view.get("density_m3")][:_MOST_FITS]
    if not views:
        return None
    # Steps of a thousand, so that the axis's unit seldom changes in the middle of a sweep.
    densest = max(max(view["density_m3"]) for view in views) / _CM3_PER_M3
    exponent = 3 * math.floor(math.log10(2 * densest) / 3) if densest > 0 else 0
    seen: Counter[str] = Counter()
    traces: list[Trace] = []
    for view in views:
        ion = str(view.get("ion"))
        seen[ion] += 1
        name = ion if seen[ion] == 1 else f"{ion}, excitation {seen[ion]}"
        style = style.knowing([name])
        levels = _levels(view, _CM3_PER_M3 * 10.0**exponent)
        traces += _traces(style, name, levels, finite(view.get("intercept_per_s")))
    density = f"Density ({power_of_ten(exponent)} cm⁻³)"
    zero = {"zeroline": True, "zerolinecolor": style.muted, "showgrid": False}
    return style.figure(
        traces,
        (revision, exponent),
        xaxis=style.axis(density, anchor="y2", rangemode="tozero"),
        yaxis=style.axis("FWHM (Hz)", domain=[0.33, 1], rangemode="tozero", nticks=6),
        yaxis2=style.axis("Residual", domain=[0, 0.26], nticks=4, **zero),
    )


def _levels(view: Fields, unit_m3: float) -> list[_Level]:
    keys = ("decay_per_s", "decay_sd_per_s", "fit_per_s", "fit_sd_per_s", "shots", "used")
    return [
        _Level(
            density / unit_m3,
            decay / math.pi,
            sd and sd / math.pi,
            fitted / math.pi,
            (fitted_sd or 0.0) / math.pi,
            shots,
            used,
        )
        for density, decay, sd, fitted, fitted_sd, shots, used in zip(
            view["density_m3"], *(view[key] for key in keys), strict=True
        )
    ]


def _traces(
    style: Style, name: str, levels: Sequence[_Level], intercept_per_s: float | None
) -> list[Trace]:
    colour = style.colour(name)
    shared = {"name": as_text(name), "legendgroup": name, "showlegend": False}
    densities, fitted = [it.density for it in levels], [it.fitted for it in levels]
    spread = [level.fitted_sd for level in levels]
    used = [level for level in levels if level.used]
    left_out = [level for level in levels if not level.used]

    def points(chosen: Sequence[_Level], y: Sequence[float], text: str) -> Trace:
        return shared | {
            "x": [level.density for level in chosen],
            "y": y,
            "error_y": style.error_bars(name, [level.sd for level in chosen]),
            "customdata": [level.shots for level in chosen],
            "mode": "markers",
            "marker": style.marker(name),
            "hovertemplate": hover(text),
        }

    line = {"x": densities, "y": fitted, "mode": "lines", "line": style.line(colour)}
    if intercept_per_s is not None:
        line |= {"x": [0.0, *densities], "y": [intercept_per_s / math.pi, *fitted]}
    cross = {"marker": {"symbol": "x-thin-open", "color": colour, "size": style.px(0.45)}}
    residuals = [level.width - level.fitted for level in used]
    return [
        style.band(densities, fitted, spread, colour, legendgroup=name),
        style.band(densities, [0.0] * len(levels), spread, colour, legendgroup=name, yaxis="y2"),
        shared | line | {"hoverinfo": "skip"},
        points(used, [it.width for it in used], "%{y:.5g} Hz from %{customdata} shots")
        | {"showlegend": True},
        points(left_out, [it.width for it in left_out], "%{y:.5g} Hz, left out of the fit") | cross,
        points(used, residuals, "%{y:+.3g} Hz off the line") | {"yaxis": "y2"},
    ]
