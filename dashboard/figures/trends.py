"""Cross sections, ratios and pressures over time."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from ...daemon.records.trends import Series, Span
from ..timeline import Trend
from ..viewer import PASCALS
from ..words import series_label
from .style import Figure, Style, Trace, as_text, hover

_DASHES = ("solid", "dash", "dashdot", "longdash")
_SHORTEST_GAP_NS = 5 * 10**9
_FEW_SPANS = 30


def over_time(style: Style, trend: Trend, quantity: str, revision: object) -> Figure | None:
    if not (traces := _traces(style, trend, quantity)):
        return None
    # The same stretch of time for every quantity, so that their plots can be read together.
    ends_ns = [ns for spans in trend.values() for ns in (spans[0].start_ns, spans[-1].last.time_ns)]
    return style.figure(
        [*traces, _reaching([min(ends_ns), max(ends_ns)])],
        (revision, style.viewer.unit if quantity == "pressure" else None),
        xaxis=_time_axis(style, 4),
        yaxis=_value_axis(style, quantity),
    )


def history(
    style: Style, trend: Trend, revision: object, ends_ns: Sequence[int] = ()
) -> Figure | None:
    """Cross section above pressure, on one time axis that reaches at least to `ends_ns`."""
    upper, lower = _traces(style, trend, "ccs"), _traces(style, trend, "pressure")
    if not (upper or lower or style.viewer.zoom_ns):
        return None
    return style.figure(
        [*upper, *(trace | {"yaxis": "y2"} for trace in (*lower, _reaching(ends_ns)))],
        (revision, style.viewer.unit),
        xaxis=_time_axis(style, 4 if style.viewer.touch else 5) | {"anchor": "y2"},
        yaxis=_value_axis(style, "ccs") | {"domain": [0.54, 1]},
        yaxis2=_value_axis(style, "pressure") | {"domain": [0, 0.46] if upper else [0, 1]},
    )


def _reaching(times_ns: Sequence[int]) -> Trace:
    """Draws nothing, and widens the time axis."""
    x = [_ms(time_ns) for time_ns in times_ns]
    return {"x": x, "y": [None] * len(x), "mode": "lines", "showlegend": False}


def _time_axis(style: Style, ticks: int) -> dict[str, Any]:
    formats = [
        {"dtickrange": [None, 999], "value": ":%S.%L"},
        {"dtickrange": [1000, 59_999], "value": "%H:%M:%S"},
        {"dtickrange": [60_000, 3_599_999], "value": "%H:%M"},
        {"dtickrange": [3_600_000, 86_399_999], "value": "%H:%M\n%-d %b"},
        {"dtickrange": [86_400_000, None], "value": "%-d %b"},
    ]
    return style.axis(
        type="date",
        tickformatstops=formats,
        hoverformat="%-d %b %H:%M:%S",
        tickangle=0,
        nticks=ticks,
        tickfont={"size": style.px(0.7)},  # a quarter of the narrowest plot must hold 12:34:56,
    )


def _value_axis(style: Style, quantity: str) -> dict[str, Any]:
    if quantity == "pressure":
        title = f"Pressure ({style.viewer.unit})"
        return style.axis(title, type="log", minorloglabels="complete", minexponent=1, nticks=4)
    return style.axis("CCS (Å²)" if quantity == "ccs" else "Ratio", nticks=6)


def _traces(style: Style, trend: Trend, quantity: str) -> list[Trace]:
    chosen = [series for series in trend if series.quantity == quantity and trend[series]]
    gauges = [series for series in chosen if series.method == "gauge"]
    style = style.knowing(_ion_of(series) for series in chosen if series not in gauges)
    chosen.sort(key=lambda it: (it not in gauges, style.place(_ion_of(it)), it.method != "slope"))
    traces: list[Trace] = []
    for series in chosen:
        if series in gauges:
            dash = _DASHES[gauges.index(series) % len(_DASHES)]
            line = style.line(style.muted, dash)
        else:
            of_ion = [other for other in chosen if _ion_of(other) == _ion_of(series)]
            dash = _DASHES[of_ion.index(series) % len(_DASHES)]
            line = style.line(style.colour(_ion_of(series)), dash)
        traces += _series_traces(style, series, trend[series], line)
    return traces


def _ion_of(series: Series) -> str:
    return series.name.rpartition(" / ")[0] if series.quantity == "ratio" else series.name


def _series_traces(
    style: Style, series: Series, spans: Sequence[Span], line: dict[str, Any]
) -> list[Trace]:
    """The sound stretches as a solid line, and the flagged ones dotted."""
    pressure = series.quantity == "pressure"
    scale = PASCALS[style.viewer.unit] if pressure else 1.0
    unit = {"pressure": style.viewer.unit, "ccs": "Å²"}.get(series.quantity, "")
    value = f"%{{y:{'.3e' if pressure else '.5g'}}} {unit}"
    stretches = _unbroken(spans)
    key = repr(series)
    # A value with no neighbour makes no line, so it needs a mark.
    marked = len(spans) < _FEW_SPANS or any(len(stretch) == 1 for stretch in stretches)
    traces = [] if pressure else [_band(style, stretches, line["color"]) | {"legendgroup": key}]
    kinds = sorted({span.flagged for span in spans})
    for flagged in kinds:
        x, y = _path(stretches, flagged, scale)
        traces.append(
            {
                "x": x,
                "y": y,
                "name": as_text(series_label(series)),
                "legendgroup": key,
                "showlegend": flagged == kinds[0],
                "mode": "lines+markers" if marked else "lines",
                "marker": {"size": style.px(0.25), "color": line["color"]},
                "line": line | {"dash": "dot"} if flagged else line,
                "hovertemplate": hover(f"{value}<br>%{{x}}" + (" · flagged" if flagged else "")),
            }
        )
    return traces


def _unbroken(spans: Sequence[Span]) -> list[list[Span]]:
    """A line must not bridge an outage, as if something had been measured in it."""
    steps = [later.start_ns - earlier.start_ns for earlier, later in pairwise(spans)]
    longest_ns = max(5 * median(steps or [0]), _SHORTEST_GAP_NS)
    stretches = [[spans[0]]]
    for earlier, later in pairwise(spans):
        if later.start_ns - earlier.last.time_ns > longest_ns:
            stretches.append([])
        stretches[-1].append(later)
    return stretches


def _path(
    stretches: list[list[Span]], flagged: bool, scale: float
) -> tuple[list[int | None], list[float | None]]:
    x: list[int | None] = []
    y: list[float | None] = []
    for stretch in stretches:
        for index, span in enumerate(stretch):
            before = stretch[max(index - 1, 0)]
            if span.flagged != flagged:
                continue
            points = sorted({span.low, span.high, span.last})
            if index == 0 or before.flagged != flagged:
                x.append(None)
                y.append(None)
                points = [before.last, *points] if index else points
            x += [_ms(point.time_ns) for point in points]
            y += [float(f"{point.value / scale:.6g}") for point in points]
    return x[1:], y[1:]


def _band(style: Style, stretches: list[list[Span]], colour: str) -> Trace:
    x: list[int | None] = []
    y: list[float | None] = []
    for stretch in stretches:
        part = style.band(
            [_ms(span.last.time_ns) for span in stretch],
            [span.last.value for span in stretch],
            [span.sd or 0.0 for span in stretch],
            colour,
        )
        x += [*part["x"], None]
        y += [*(round(value, 5) for value in part["y"]), None]
    return part | {"x": x, "y": y}


def _ms(time_ns: int) -> int:
    """Plotly shows a number on a date axis in the browser's own time zone."""
    return time_ns // 10**6
