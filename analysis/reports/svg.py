"""Lay a plot out in pixels. templates/plot.svg draws the result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .axes import Axis, Floats
from .content import Plot, Series

WIDTH, LEFT, RIGHT, TOP = 760, 78, 748, 10
_MAIN_HEIGHT, _RESIDUAL_HEIGHT, _GAP, _FOOT = 290, 100, 14, 48
_COLOURS = 6
# Beyond this a page grows without showing more.
_MOST_POINTS = 2000


@dataclass(frozen=True)
class Mark:
    """One series as SVG paths."""

    label: str
    style: str
    colour: int
    path: str
    bars: str
    dense: bool


@dataclass(frozen=True)
class Panel:
    label: str
    top: float
    bottom: float
    ticks: list[tuple[float, str]]
    marks: list[Mark]
    zero: float | None


@dataclass(frozen=True)
class Drawing:
    plot: Plot
    height: float
    x_ticks: list[tuple[float, str]]
    panels: list[Panel]


@dataclass(frozen=True, eq=False)
class _Points:
    series: Series
    x: Floats
    y: Floats
    x_sd: Floats
    sd: Floats


def lay_out(plot: Plot) -> Drawing:
    main = [_drawable(series, log=plot.log_y) for series in plot.series]
    residuals = [_drawable(series, log=False) for series in plot.residuals]
    across = [p.x + side * p.x_sd for p in main + residuals for side in (-1, 1)]
    x_axis = Axis.around(np.concatenate([[], *across]), LEFT, RIGHT)

    y_axis = Axis.around(_reach(main, plot.log_y), TOP + _MAIN_HEIGHT, TOP, log=plot.log_y)
    panels = [_panel(plot.y_label, main, x_axis, y_axis, ticks=6, zero=False)]
    if residuals:
        top, reach = y_axis.start + _GAP, _reach(residuals, log=False)
        y_axis = Axis.around(np.concatenate([reach, -reach]), top + _RESIDUAL_HEIGHT, top)
        panels.append(_panel(plot.residual_label, residuals, x_axis, y_axis, ticks=3, zero=True))
    return Drawing(plot, y_axis.start + _FOOT, x_axis.ticks(7), panels)


def _drawable(series: Series, *, log: bool) -> _Points:
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    x_sd, sd = (
        np.nan_to_num(np.broadcast_to(np.asarray(errors, dtype=float), x.shape), posinf=0)
        for errors in (series.x_sd, series.sd)
    )
    keep = np.flatnonzero(np.isfinite(x) & np.isfinite(y) & ((y > 0) | (not log)))
    if len(keep) > _MOST_POINTS:
        # The extremes of each stretch, so that no spike or outlier is lost.
        stretches = np.array_split(keep, _MOST_POINTS // 2)
        keep = np.unique([s[pick(y[s])] for s in stretches for pick in (np.argmin, np.argmax)])
    return _Points(series, x[keep], y[keep], x_sd[keep], sd[keep])


def _reach(points: Sequence[_Points], log: bool) -> Floats:
    below = [p.y if log else p.y - p.sd for p in points]
    return np.concatenate([[], *below, *(p.y + p.sd for p in points)])


def _panel(
    label: str, points: Sequence[_Points], x: Axis, y: Axis, *, ticks: int, zero: bool
) -> Panel:
    marks = [_mark(item, index, x, y) for index, item in enumerate(points)]
    level = float(y.pixels(np.zeros(1))[0]) if zero else None
    return Panel(label, y.end, y.start, y.ticks(ticks), marks, level)


def _mark(points: _Points, index: int, x_axis: Axis, y_axis: Axis) -> Mark:
    series = points.series
    x, y = x_axis.pixels(points.x), y_axis.pixels(points.y)
    low, high = y_axis.pixels(points.y - points.sd), y_axis.pixels(points.y + points.sd)
    left, right = x_axis.pixels(points.x - points.x_sd), x_axis.pixels(points.x + points.x_sd)
    bars = ""
    if series.style == "band":
        path = _through(np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]))
    elif series.style in ("line", "dashed"):
        path = _through(x, y)
    else:
        shape = "h0" if series.style == "points" else "m-4,-4l8,8m0,-8l-8,8"
        path = "".join(f"M{a:.1f},{b:.1f}{shape}" for a, b in zip(x, y, strict=True))
        bars = _bars(x, low, x, high) + _bars(left, y, right, y)
    colour = (index if series.colour is None else series.colour) % _COLOURS
    return Mark(series.label, series.style, colour, path, bars, len(x) > 80)


def _through(x: Floats, y: Floats) -> str:
    corners = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
    return corners and f"M{corners}"


def _bars(x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> str:
    visible = np.column_stack([x0, y0, x1, y1])[np.hypot(x1 - x0, y1 - y0) > 2]
    return "".join("M{:.1f},{:.1f}L{:.1f},{:.1f}".format(*ends) for ends in visible)
