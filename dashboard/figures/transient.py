"""The latest transient's lines, each with its fitted model."""

from collections.abc import Sequence

from ...daemon.records.messages import Fields
from .style import Figure, Style, Trace, as_text, hover, translucent

_MOST_LINES = 6


def envelope(style: Style, lines: Sequence[Fields]) -> Figure | None:
    traces: list[Trace] = []
    style, shown = _shown(style, lines, "envelope")
    for name, line in shown.items():
        part = line["envelope"]
        times_ms = [round(1e3 * time_s, 5) for time_s in part["time_s"]]
        text = "%{y:.4g} at %{x:.4g} ms"
        traces += _pair(style, name, times_ms, part["amplitude"], part["model"], text)
    if not traces:
        return None
    return style.figure(
        traces,
        "envelope",
        xaxis=style.axis("Time (ms)", rangemode="nonnegative"),
        yaxis=style.axis("Amplitude", rangemode="tozero", nticks=6),
    )


def spectrum(style: Style, lines: Sequence[Fields]) -> Figure | None:
    """Each line about its own centre and scaled to its own peak, so that widths compare."""
    traces: list[Trace] = []
    style, shown = _shown(style, lines, "spectrum")
    for name, line in shown.items():
        part = line["spectrum"]
        frequencies = part["frequency_hz"]
        centre_hz = line.get("frequency_hz") or (frequencies[0] + frequencies[-1]) / 2
        peak = max(part["model"]) or max(part["magnitude"]) or 1.0
        measured, model = ([round(y / peak, 4) for y in part[k]] for k in ("magnitude", "model"))
        offsets_hz = [round(frequency - centre_hz, 4) for frequency in frequencies]
        text = f"%{{x:+.4g}} Hz from {centre_hz / 1e3:.4f} kHz"
        traces += _pair(style, name, offsets_hz, measured, model, text)
    if not traces:
        return None
    return style.figure(
        traces,
        "spectrum",
        xaxis=style.axis("Offset from the line (Hz)", exponentformat="none", tickangle=0),
        yaxis=style.axis("Relative magnitude", rangemode="tozero", nticks=6),
    )


def _shown(style: Style, lines: Sequence[Fields], part: str) -> tuple[Style, dict[str, Fields]]:
    drawn = [line for line in lines if (line.get(part) or {}).get("model")][:_MOST_LINES]
    named = {str(line.get("ion") or f"Line {n}"): line for n, line in enumerate(drawn, start=1)}
    return style.knowing(named), named


def _pair(
    style: Style,
    name: str,
    x: Sequence[float],
    measured: Sequence[float],
    model: Sequence[float],
    text: str,
) -> list[Trace]:
    colour = style.colour(name)
    shared = {"x": x, "name": as_text(name), "legendgroup": name, "mode": "lines"}
    wide = {"color": translucent(colour, 0.35), "width": style.px(0.3)}
    return [
        shared | {"y": measured, "line": wide, "showlegend": False, "hovertemplate": hover(text)},
        shared | {"y": model, "line": style.line(colour), "hoverinfo": "skip"},
    ]
