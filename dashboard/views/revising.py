"""A run's revisions, the form that makes another, and the shots to click."""

from collections.abc import Sequence

from dash import dcc, html

from ...daemon.records.messages import Fields, Record
from ...daemon.records.runs import Run
from ...daemon.results.revisions import Revision
from .. import words
from ..figures.style import Figure, Style, as_text, hover
from ..history import RunDetail
from .parts import Blank, Element, Parts, attributes, drawn, field, hint, plot
from .scene import Scene

_MOST_SHOTS = 3000


def layout() -> Element:
    buttons = [
        html.Button("Try it", className="button", **attributes(data_asks="try-revision")),
        html.Button(
            "Save as a revision", className="button primary", **attributes(data_asks="revise")
        ),
    ]
    form = html.Form(
        [html.Div(id="revise-fields"), html.Div(buttons, className="actions")],
        id="revise",
        className="form",
        **attributes(data_control="try-revision"),
    )
    summary = html.Summary("Correct it and work it out again")
    return html.Details([summary, form], id="revise-editor", className="editor", hidden=True)


def shots_plot() -> Element:
    return plot("run-shots", "Shots", "full")


def hidden(scene: Scene) -> Parts:
    editor = {"revise-editor": {"hidden": True}} if scene.config.dashboard.controls else {}
    return {"run-shots-card": {"hidden": True}, **editor}


def parts(scene: Scene, style: Style, run: Run, detail: RunDetail | Blank) -> Parts:
    if not scene.controls or isinstance(detail, Blank) or not detail.newest:
        return {}
    if not (detail.results or detail.newest.ions or detail.ratios):
        return {}
    instrument, newest = scene.viewer.instrument, detail.newest
    shots = scene.recall(
        ("shots", run.id, run.ended),
        lambda: scene.history.shots(instrument, run.id, _MOST_SHOTS + 1),
        3600 if run.ended else 30,
    )
    advice, figure = "click those to leave out", None
    if not isinstance(shots, Blank):
        figure = _shots(style, shots[:_MOST_SHOTS], newest.revision.excluded, run.id)
        advice += f" · only the first {_MOST_SHOTS:,}" * (len(shots) > _MOST_SHOTS)
    nothing = shots if isinstance(shots, Blank) else Blank("No shots are on record")
    tables = newest.setup.tables if newest.setup else {}
    return {
        "revise-editor": {"hidden": False},
        "revise": {"data-subject": run.id},
        "revise-fields": {"children": _fields(run, tables)},
        "run-shots-card": {"hidden": False},
        "run-shots-hint": {"children": advice},
        **drawn("run-shots", figure or nothing),
    }


def listing(scene: Scene, detail: RunDetail | Blank) -> Element:
    if isinstance(detail, Blank) or len(detail.revisions) < 2:
        return None
    items = [_item(scene, one, detail) for one in reversed(detail.revisions)]
    return html.Ul(items, id="revisions", className="revisions")


def _item(scene: Scene, revision: Revision, detail: RunDetail) -> Element:
    if not revision.number:
        values = ", ".join(f"{it['ion']} {words.cross_section(it)}" for it in detail.original[:4])
        return html.Li([html.B("Original"), " ", values, " …" * (len(detail.original) > 4)])
    about = [words.moment(revision.time, scene.viewer.zone), revision.reason]
    return html.Li(
        [
            html.B(f"Revision {revision.number}"),
            f" {revision.summary} ",
            hint(" · ".join(filter(None, about))),
            *(html.P(words.sentence(note), className="doubts") for note in revision.notes),
        ]
    )


def _fields(run: Run, tables: Fields) -> Element:
    """They change only with the run or its revision, and are then empty again."""

    def entry(label: str, name: str, now: object = "") -> Element:
        shown = f"{now:.6g}" if isinstance(now, float) else str(now or "")
        marks = {"id": f"revise-{name}", "name": name, "placeholder": shown}
        return field(label, dcc.Input(value="", autoComplete="off", **marks))  # type: ignore[arg-type]

    gas, gauge, ions = tables.get("gas", {}), tables.get("gauge", {}), tables.get("ion", [])
    only = ions[0] if len(ions) == 1 else {}
    of_gas = [
        entry("Temperature (K)", "temperature", gas.get("temperature")),
        entry("Gas", "gas", gas.get("species")),
        entry("Cell ÷ gauge", "cell_factor", gauge.get("cell_factor", 1)),
        entry("Gauge's sensitivity", "sensitivity", gauge.get("sensitivity", "the gas's own")),
        entry("LIPS calibration", "calibration", "a file, or none"),
    ]
    of_ion = [
        entry("Ion to correct", "ion", " or ".join(ion["name"] for ion in ions)),
        entry("Its name", "ion_name", only.get("name")),
        entry("Its formula", "formula", only.get("formula")),
        entry("Its charge", "charge", only and only.get("charge", 1)),
        entry("Its known CCS (Å²)", "reference_ccs"),
    ]
    if tables.get("analyzer", {}).get("kind") == "icr":
        of_ion += [
            entry("Amplitude (V)", "amplitude"),
            entry("Duration (µs)", "duration"),
            entry("Or the radius (mm)", "radius"),
        ]
    afresh = dcc.Input(name="afresh", type="checkbox", value="yes")  # type: ignore[arg-type]
    rest = [
        entry("Shots to leave out", "exclude", "click them below"),
        entry("Reason", "reason"),
    ]
    groups = [html.Div(group, className="fields") for group in (of_gas, of_ion, rest)]
    return html.Div(
        [
            hint("An empty field stays as it was. The original is kept."),
            *groups,
            html.Label([afresh, "Drop the earlier corrections"], className="choice")
            if run.revision
            else None,
        ],
        className="form",
        key=f"{run.id} {run.revision}",
    )


def _shots(
    style: Style, shots: Sequence[Sequence[Record]], excluded: Sequence[int], revision: object
) -> Figure | None:
    """Each point carries the number of its shot. The page's script fills the last trace."""
    points: dict[str | None, list[tuple[int, float, int]]] = {}
    for place, shot in enumerate(shots, 1):
        left_out = any(record.seq in excluded for record in shot)
        lines = [record.fields for record in shot if record.fields.get("decay_per_s")]
        tallest = sorted(lines, key=lambda line: line.get("snr") or 0)[-1:]
        for line in [line for line in lines if line.get("ion")] or tallest:
            name = None if left_out else line.get("ion") or "The tallest line"
            points.setdefault(name, []).append((place, line["decay_per_s"], shot[0].seq))
    if not points:
        return None
    style = style.knowing(filter(None, points))
    cross = {"symbol": "x-thin-open", "size": style.px(0.7)}
    traces: list[Figure] = [
        dict(zip(("x", "y", "customdata"), map(list, zip(*own, strict=True)), strict=True))
        | {
            "name": as_text(ion or "Left out"),
            "mode": "markers",
            "marker": style.marker(ion) if ion else cross | {"color": style.muted},
            "hovertemplate": hover("shot %{customdata}: %{y:.4g} /s"),
        }
        for ion, own in points.items()
    ]
    chosen = {"x": [], "y": [], "mode": "markers", "hoverinfo": "skip", "showlegend": False}
    traces.append(chosen | {"marker": cross | {"color": style.ink, "line": {"width": 2}}})
    axes = {"xaxis": style.axis("Shot, in order"), "yaxis": style.axis("Decay rate (/s)")}
    figure = style.figure(traces, revision, **axes)
    figure["layout"]["margin"]["t"] = 36  # or the plot's own buttons would cover the last shots
    return figure
