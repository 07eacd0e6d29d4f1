"""The form that names a run and keeps its note."""

import json

from dash import dcc, html

from ...daemon.records.runs import Run
from .. import words
from .parts import Element, Parts, attributes, field


def layout(name: str, *more_actions: Element) -> Element:
    entries = [
        field("Name", dcc.Input(id=f"{name}-name", name="name", maxLength=200, autoComplete="off")),
        field("Sample", dcc.Input(id=f"{name}-sample", name="sample", maxLength=200)),
        html.Div(dcc.Input(id=f"{name}-seen", name="seen"), hidden=True),
        field("Note", dcc.Textarea(id=f"{name}-note", name="note", maxLength=5000, rows=2)),
        html.Div([html.Button("Save", className="button"), *more_actions], className="actions"),
    ]
    fields = html.Fieldset(entries, id=f"{name}-fields", className="form")
    return html.Form(fields, id=name, **attributes(data_control="annotate"))


def parts(name: str, run: Run | None, enabled: bool) -> Parts:
    """These change only with the run or its text, so an update never undoes what is being typed."""
    about = {"title": run.id if run else None}
    texts = {key: (run and getattr(run, key)) or "" for key in ("name", "sample", "note")}
    return {
        # What the form started from, so that the daemon takes only what was changed here.
        f"{name}-seen": {"value": json.dumps(texts)},
        f"{name}-sample": {
            "value": texts["sample"],
            "placeholder": f"Of {words.unnamed_run(run).lower()} and its replicates" if run else "",
        },
        name: {"data-subject": run.id if run else ""},
        f"{name}-fields": {"disabled": not (enabled and run)},
        f"{name}-name": {
            "value": texts["name"],
            "placeholder": words.unnamed_run(run) if run else "",
        },
        f"{name}-note": {
            "value": texts["note"],
            "placeholder": "Solvent, source settings, anything unusual",
            **about,
        },
    }
