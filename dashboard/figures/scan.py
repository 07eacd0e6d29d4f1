"""The cross sections of an energy scan, with the fitted curves and their limits."""

from collections.abc import Sequence

from ...daemon.records.messages import Fields
from ...daemon.records.trends import Series
from ..words import series_label
from .style import Figure, Style, Trace, as_text, hover


def against_energy(
    style: Style, points: Sequence[Fields], limits: Sequence[Fields], revision: object
) -> Figure | None:
    if not points:
        return None
    style = style.knowing(point["ion"] for point in points)
    traces = [trace for limit in limits for trace in _limit(style, limit)]
    for ion, method in dict.fromkeys((point["ion"], point["method"]) for point in points):
        own = [point for point in points if (point["ion"], point["method"]) == (ion, method)]
        variant = int(method != "slope")
        symbols = [style.marker(ion, hollow=bool(it["flags"]), variant=variant) for it in own]
        traces.append(
            {
                "x": [point["energy_ev"] for point in own],
                "y": [point["ccs_a2"] for point in own],
                "error_y": style.error_bars(ion, [point["ccs_sd_a2"] for point in own]),
                "text": [as_text(point["excitation"]) for point in own],
                "name": as_text(series_label(Series("ccs", ion, method))),
                "legendgroup": f"{method} {ion}",
                "mode": "markers",
                "marker": symbols[0] | {"symbol": [symbol["symbol"] for symbol in symbols]},
                "hovertemplate": hover("%{y:.5g} Å² at %{x:.3g} eV, %{text}"),
            }
        )
    energy = style.axis("Centre-of-mass energy (eV)", rangemode="tozero")
    return style.figure(traces, revision, xaxis=energy, yaxis=style.axis("CCS (Å²)"))


def _limit(style: Style, limit: Fields) -> list[Trace]:
    colour, curve = style.colour(limit["ion"]), limit["curve"]
    group = f"{limit['method']} {limit['ion']}"
    unnamed = {"mode": "lines", "showlegend": False, "hoverinfo": "skip", "legendgroup": group}
    traces = [unnamed | {"x": curve["energy_ev"], "y": curve["ccs_a2"], "line": style.line(colour)}]
    if limit["ccs_a2"]:
        x, y = [0, curve["energy_ev"][-1]], [limit["ccs_a2"]] * 2
        traces += [
            style.band(x, y, [limit["ccs_sd_a2"] or 0] * 2, colour, legendgroup=group),
            unnamed | {"x": x, "y": y, "line": style.line(colour, "dash")},
        ]
    return traces
