"""The candidate structures of the chosen runs' ions, beside the measurement."""

from collections.abc import Sequence

from dash import html

from ...analysis.results.candidates import Weighing
from ..figures.style import Figure, Style, Trace, as_text, hover
from .parts import Blank, Element, Parts, card, drawn, notice, plot


def layout() -> Element:
    return card(
        "Candidate structures", html.Div(id="verdicts", className="stack"), id="verdicts-card"
    )


def figure_card() -> Element:
    return plot("candidates", "Candidates against the measurement", "full")


def parts(style: Style, weighings: Sequence[Weighing]) -> Parts:
    told = [
        notice("warn" if it.doubts else "info", it.title, it.words.removeprefix(f"{it.title}: "))
        for it in weighings
    ]
    figure = _figure(style, [it for it in weighings if it.judgement])
    return {
        "verdicts": {"children": told},
        "verdicts-card": {"hidden": not told},
        "candidates-card": {"hidden": figure is None},
        **drawn("candidates", figure or Blank("No candidates")),
    }


def _figure(style: Style, weighings: Sequence[Weighing]) -> Figure | None:
    traces: list[Trace] = []
    names: list[str] = []
    for weighing in weighings:
        assert weighing.judgement
        judgement, ion = weighing.judgement, weighing.measured["ion"]
        verdicts, style = judgement.verdicts, style.knowing([ion])
        places = list(range(len(names), len(names) + len(verdicts)))
        names += [as_text(verdict.prediction.source) for verdict in verdicts]
        ends, level = [places[0] - 0.4, places[-1] + 0.4], [judgement.measured_a2] * 2
        colour, name = style.colour(ion), as_text(weighing.title)
        symbols = ["x" if verdict.excluded else "circle" for verdict in verdicts]
        traces += [
            style.band(ends, level, [judgement.measured_sd_a2] * 2, colour),
            {"x": ends, "y": level, "name": name, "mode": "lines", "line": style.line(colour)},
            {
                "x": places,
                "y": [verdict.prediction.ccs_a2 for verdict in verdicts],
                "error_y": style.error_bars(ion, [it.predicted_sd_a2 for it in verdicts]),
                "text": ["excluded" if it.excluded else "consistent" for it in verdicts],
                "name": name,
                "showlegend": False,
                "mode": "markers+text",
                "textposition": "middle right",
                "marker": {"color": colour, "symbol": symbols, "size": style.px(0.6)},
                "hovertemplate": hover("%{y:.1f} Å², %{text}"),
            },
        ]
    if not traces:
        return None
    across = style.axis(showgrid=False, tickvals=list(range(len(names))), ticktext=names)
    return style.figure(traces, style.viewer.runs, xaxis=across, yaxis=style.axis("CCS (Å²)"))
