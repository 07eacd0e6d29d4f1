"""The form that names a run and keeps its note."""

from dash import dcc, html

from ...daemon.records.runs import Run
from .. import words
from .parts import Element, Parts, attributes, field


def layout(name: str, *more_actions: Element) -> Element:
    entries = [
        field("Name", dcc.Input(id=f"{name}-name", name="name", maxLength=200, autoComplete="off")),
        field("Note", dcc.Textarea(id=f"{name}-note", name="note", maxLength=5000, rows=2)),
        html.Div([html.Button("Save", className="button"), *more_actions], className="actions"),
    ]
    fields = html.Fieldset(entries, id=f"{name}-fields", className="form")
    return html.Form(fields, id=name, **attributes(data_control="annotate"))


def parts(name: str, run: Run | None, enabled: bool) -> Parts:
    """These change only with the run or its text, so an update never undoes what is being typed."""
    about = {"title": run.id if run else None}
    return {
        name: {"data-subject": run.id if run else ""},
        f"{name}-fields": {"disabled": not (enabled and run)},
        f"{name}-name": {
            "value": (run and run.name) or "",
            "placeholder": words.unnamed_run(run) if run else "",
        },
        f"{name}-note": {
            "value": (run and run.note) or "",
            "placeholder": "Sample, source settings, anything unusual",
            **about,
        },
    }
