"""The links to the tables and figures of the runs on show."""

from collections.abc import Sequence
from urllib.parse import urlencode

from dash import html

from ...analysis.reports.drawing import FORMATS
from ...daemon.records.runs import Run
from .parts import Element, attributes
from .scene import Scene

_FIGURES = {
    "series": "Series with residuals",
    "energy": "Cross section against energy",
    "groups": "Samples side by side",
    "mz": "Cross section against m/z",
    "candidates": "Candidates against the measurement",
}


def tables_and_figures(scene: Scene, figures: Sequence[str], chosen: Sequence[Run]) -> Element:
    viewer = scene.viewer
    which = [("run", run.id) for run in chosen] or [
        ("find", viewer.find),
        ("zone", str(viewer.zone)),
    ]
    query = urlencode([("instrument", viewer.instrument), *which])

    def offer(label: str, file: str, key: str) -> Element:
        marks = attributes(data_key=key)
        return html.A(
            label, href=f"/download/{file}?{query}", download="", className="button", **marks
        )

    tables = [offer("Excel", "results.xlsx", "xlsx"), offer("CSV", "results.csv", "table")]
    offers = {"Table of results": [*tables, offer("Report", "results.html", "html")]}
    for kind in figures:
        offers[_FIGURES[kind]] = [
            offer(form.upper(), f"{kind}.{form}", f"{kind} {form}") for form in FORMATS
        ]
    rows = [
        html.Div([html.Span(title), html.Div(links, className="actions")], className="heading")
        for title, links in offers.items()
    ]
    return html.Div(rows, className="offers")
