"""A whole spectrum, and the map of its cross sections. A point's x is what a click chooses."""

from collections.abc import Iterator, Sequence

from ...daemon.records.messages import Fields
from .style import Figure, Style, Trace, as_text, hover

_MOST_LABELS = 24
_CHARGES = tuple(f"z = {charge}" for charge in range(1, 7))


def lines(style: Style, view: Fields, chosen_mz: float | None) -> Figure | None:
    """Each line is a triangle of its height and width. A bar spans each ion's isotopes."""
    if not view.get("mz"):
        return None
    x: list[float] = []
    y: list[float] = []
    for mz, width, height in zip(view["mz"], view["width_mz"], view["amplitude"], strict=True):
        x += [round(mz - width, 6), mz, round(mz + width, 6)]
        y += [0, height, 0]
    outline = {"color": style.muted, "width": style.px(0.07)}
    traces: list[Trace] = [
        {"x": x, "y": y, "mode": "lines", "line": outline, "showlegend": False}
        | {"hovertemplate": "m/z %{x:.4f}<extra></extra>"}
    ]
    ions = view.get("ions") or ()
    lowest = min(sorted((ion["amplitude"] for ion in ions), reverse=True)[:_MOST_LABELS], default=0)
    for own_style, name, own in _by_charge(style, ions):
        tops = [1.05 * ion["amplitude"] for ion in own]
        traces.append(
            _points(own_style, name, own)
            | {"y": tops, "mode": "markers+text", "textposition": "top center"}
            | {"text": [str(it["charge"] or "") * (it["amplitude"] >= lowest) for it in own]}
            | {"textfont": {"color": own_style.colour(name)}, "cliponaxis": False}
            | {"error_x": _spans(own_style, name, own)}
            | {"hovertemplate": hover("%{customdata}<br>m/z %{x:.4f}")}
        )
    return style.figure(
        traces,
        "spectrum",
        xaxis=style.axis("m/z"),
        yaxis=style.axis("Amplitude", rangemode="tozero", nticks=5),
        shapes=_mark(style, chosen_mz),
    )


def cross_sections(style: Style, rows: Sequence[Fields], chosen_mz: float | None) -> Figure | None:
    traces = []
    for own_style, name, own in _by_charge(style, [row for row in rows if row.get("ccs_a2")]):
        points = _points(own_style, name, own)
        marker = points["marker"]
        marker["symbol"] = [marker["symbol"] + "-open" * bool(row["flags"]) for row in own]
        # One hopeless ion's bar would set the scale for all.
        bars = [min(row.get("ccs_sd_a2") or 0, row["ccs_a2"]) for row in own]
        traces.append(
            points
            | {"y": [row["ccs_a2"] for row in own]}
            | {"error_y": own_style.error_bars(name, bars)}
            | {"hovertemplate": hover("%{customdata}<br>%{y:.4g} Å²")}
        )
    axes = {"xaxis": style.axis("m/z"), "yaxis": style.axis("CCS (Å²)", rangemode="tozero")}
    return style.figure(traces, "map", shapes=_mark(style, chosen_mz), **axes) if traces else None


def _by_charge(style: Style, ions: Sequence[Fields]) -> Iterator[tuple[Style, str, list[Fields]]]:
    """A charge has the same colour in both plots, whichever others there are."""
    for charge in sorted({ion.get("charge") or 0 for ion in ions}, key=lambda z: (not z, z)):
        name = f"z = {charge:g}" if charge else "z unknown"
        higher = (f"z = {z}" for z in range(len(_CHARGES) + 1, min(int(charge), 100) + 1))
        own_style = Style(style.viewer, (*_CHARGES, *higher))
        yield own_style, name, [ion for ion in ions if (ion.get("charge") or 0) == charge]


def _points(style: Style, name: str, ions: Sequence[Fields]) -> Trace:
    marker = style.marker(name) | ({} if name in style.ions else {"color": style.muted})
    return {
        "name": name,
        "x": [ion["mz"] for ion in ions],
        "customdata": [as_text(ion["ion"]) for ion in ions],
        "mode": "markers",
        "marker": marker,
    }


def _spans(style: Style, name: str, ions: Sequence[Fields]) -> Trace:
    spans = [max((ion["last_mz"] or 0) - ion["mz"], 0) for ion in ions]
    return style.error_bars(name, spans) | {"symmetric": False, "arrayminus": [0] * len(ions)}


def _mark(style: Style, mz: float | None) -> list[Trace]:
    line = {"color": style.ink, "width": 1, "dash": "dot"}
    place = {"x0": mz, "x1": mz, "y0": 0, "y1": 1, "yref": "paper"}
    return [{"type": "line", "layer": "below", "line": line, **place}] if mz else []
