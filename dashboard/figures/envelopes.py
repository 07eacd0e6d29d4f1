"""The envelope that a series' shots share, and each pressure's decay with it divided out."""

import math
from collections.abc import Sequence

from ...daemon.records.messages import Fields
from .style import Figure, Style, Trace, as_text, hover

_MOST_IONS = 6


def shared(style: Style, views: Sequence[Fields], revision: object) -> Figure | None:
    traces: list[Trace] = [
        {
            "name": as_text(ion),
            "x": _in_ms(found["time_s"]),
            "y": found["amplitude"],
            "mode": "lines",
            "line": style.knowing([ion]).line(style.knowing([ion]).colour(ion)),
            "hovertemplate": hover("%{y:.3g} at %{x:.3g} ms"),
        }
        for ion, found in _found(views).items()
    ]
    return _figure(style, traces, revision, "Amplitude", rangemode="tozero")


def divided(style: Style, views: Sequence[Fields], revision: object) -> Figure | None:
    traces: list[Trace] = []
    for ion, found in _found(views).items():
        style = style.knowing([ion])
        for place, decay in enumerate(found["decays"]):
            rate, ends_s = decay["gas_per_s"], [0.0, max(decay["time_s"], default=0.0)]
            named = {"name": as_text(ion), "legendgroup": ion, "showlegend": False}
            line: Trace = {"x": _in_ms(ends_s), "y": [math.exp(-rate * end) for end in ends_s]}
            line |= {"mode": "lines", "line": style.line(style.colour(ion)), "hoverinfo": "skip"}
            points = {"x": _in_ms(decay["time_s"]), "y": decay["amplitude"], "mode": "markers"}
            points |= {"marker": style.marker(ion), "showlegend": place == 0}
            text = hover(f"%{{y:.3g}} at %{{x:.3g}} ms, where the gas adds {rate:.3g} /s")
            traces += [named | line, named | points | {"hovertemplate": text}]
    return _figure(
        style, traces, revision, "Amplitude / envelope", type="log", minorloglabels="none"
    )


def _found(views: Sequence[Fields]) -> dict[str, Fields]:
    """Each ion's, at its last excitation."""
    found = {str(view.get("ion")): view["envelope"] for view in views if view.get("envelope")}
    return dict(list(found.items())[:_MOST_IONS])


def _in_ms(times_s: Sequence[float]) -> list[float]:
    return [round(1e3 * time_s, 5) for time_s in times_s]


def _figure(
    style: Style, traces: list[Trace], revision: object, title: str, **axis: str
) -> Figure | None:
    across = style.axis("Time (ms)", rangemode="tozero")
    up = style.axis(title, nticks=6, **axis)
    return style.figure(traces, revision, xaxis=across, yaxis=up) if traces else None
