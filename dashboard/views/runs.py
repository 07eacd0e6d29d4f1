"""Past runs: the list, one run in full, or several side by side."""

import time
from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import urlencode

from dash import html

from ...analysis.results.candidates import Weighing
from ...config import Config
from ...daemon.records.messages import Fields, parse_time
from ...daemon.records.runs import Run
from ...daemon.results.search import search
from ...daemon.results.selection import Selection
from .. import words
from ..figures import comparison, fits, trends
from ..figures.style import Figure, Style
from ..viewer import PERIODS_S
from . import candidates, evidence, naming, replicates, revising
from .cards import flag_chips, large, readout, result_cards
from .offers import tables_and_figures
from .parts import (
    Blank,
    Element,
    Parts,
    Tone,
    attributes,
    card,
    chip,
    drawn,
    hint,
    link,
    number,
    plot,
)
from .run_list import listing, search_form
from .scene import Scene

_TONES: dict[str | None, Tone] = {
    "precise": "good",
    "completed": "good",
    "time_limit": "warn",
    "interrupted": "warn",
    "tripped": "bad",
    "failed": "bad",
}
_MOST_SUMMARISED = 200


def layout(config: Config) -> list[Element]:
    entries = search_form(), html.Div(id="run-list", className="stack")
    index = card("Runs", *entries, aside=hint(None, id="store"))
    chosen: list[Element] = [html.Div(id="run-summary", className="stack")]
    if config.dashboard.controls:
        editor = [html.Summary("Edit the name or the note"), naming.layout("past")]
        chosen.append(html.Details(editor, id="past-editor", className="editor", hidden=True))
        chosen.append(revising.layout())
    plots = [
        candidates.figure_card(),
        revising.shots_plot(),
        plot("history", "History", "full tall", html.Nav(id="periods", className="segments")),
        plot("run-fit", "Linewidth against density", "half tall"),
        *evidence.plots("run"),
        plot("by-run", "Cross section by run", "half tall"),
        plot("by-energy", "Cross section against energy", "half tall"),
    ]
    details = [
        html.Section(chosen, id="run-card", className="card", hidden=True),
        html.Div(id="run-results", className="readouts compact", hidden=True),
        replicates.layout(),
        candidates.layout(),
        html.Div(plots, id="run-plots", className="plots"),
        card("Findings", html.Div(id="findings", className="stack"), id="findings-card"),
        card("Tables and figures", html.Div(id="run-downloads"), id="run-downloads-card"),
    ]
    columns = [html.Div(index, className="stack"), html.Div(details, className="stack")]
    return [html.Div(columns, className="columns listing")]


def parts(scene: Scene) -> Parts:
    viewer = scene.viewer
    found = scene.recall("runs", lambda: scene.history.runs(viewer.instrument))
    runs = [] if isinstance(found, Blank) else [_up_to_date(scene, run) for run in found.runs]
    chosen = [run for run in runs if run.id in viewer.runs]
    runs = search(runs, viewer.find, viewer.zone)
    results = (result for run in runs[:200] for result in run.results)
    style = scene.style.knowing(result.get("ion") for result in results)
    if len(chosen) == 1:
        mode, shown = "one", _one(scene, style, chosen[0])
    elif chosen:
        mode, shown = "several", _several(scene, style, chosen)
    else:
        mode, shown = "all", _overview(scene, style, runs)
    selection, weighings = _selected(scene, chosen, runs)
    figures = [it for it in selection.possible_plots() if it == "series" or len(selection.rows) > 1]
    figures += ["candidates"] * (sum(bool(it.judgement) for it in weighings) == 1)
    spectra = any(run.spectrum_gas for run in chosen or runs)
    figures += ["mz"] * (spectra and "mz" not in figures)
    if scene.config.dashboard.controls:
        editable = chosen[0] if mode == "one" and scene.controls else None
        shown |= {"past-editor": {"hidden": editable is None}}
        shown |= naming.parts("past", editable, scene.is_live)
    return {
        "store": {"children": None if isinstance(found, Blank) else f"from {found.source}"},
        "run-find": {"value": viewer.find},
        "run-list": {"children": listing(scene, found, runs)},
        "run-card": {"hidden": not chosen},
        "run-results": {"hidden": True},
        "findings-card": {"hidden": True},
        "run-plots": {"className": f"plots {mode}"},
        "periods": {
            "children": [_period(scene, name) for name in PERIODS_S],
            "hidden": mode != "all",
        },
        "history-card": {"hidden": mode == "several"},
        "run-fit-card": {"hidden": mode != "one"},
        "by-run-card": {"hidden": mode == "one"},
        "by-energy-card": {"hidden": mode == "one"},
        **evidence.parts("run", style, (), None),
        **revising.hidden(scene),
        **candidates.parts(style, weighings),
        **replicates.parts(scene, selection, chosen),
        "run-downloads": {"children": tables_and_figures(scene, figures, chosen)},
        "run-downloads-card": {"hidden": not (selection.rows or spectra)},
        **shown,
    }


def outcome_chip(run: Run) -> Element:
    return chip(words.outcome(run), _TONES.get(run.outcome, "neutral"))


def downloads(scene: Scene, run: Run) -> list[Element]:
    query = urlencode({"instrument": scene.viewer.instrument, "run": run.id})
    return [
        html.A(
            label,
            href=f"/download/{form}?{query}",
            download="",
            className="button",
            **attributes(data_key=form),
        )
        for form, label in (("csv", "Download CSV"), ("report", "Download report"))
    ]


def _selected(
    scene: Scene, chosen: Sequence[Run], listed: Sequence[Run]
) -> tuple[Selection, Sequence[Weighing]]:
    """Chosen runs are read in full, and their candidates predicted. Until then, the list serves."""

    def read() -> tuple[Selection, Sequence[Weighing]]:
        ids = [run.id for run in reversed(chosen)]
        selection = scene.history.selection(scene.viewer.instrument, ids, chosen=True)
        _ = selection.limits  # a spectrum has hundreds, which must not hold up the page
        # Another instrument's structure files are on another computer.
        return selection, selection.weighings if scene.is_own else []

    versions = tuple((run.id, run.revision, run.name, run.sample) for run in chosen)
    if chosen and not isinstance(found := scene.recall(("chosen", versions), read, 10), Blank):
        return found
    runs = chosen or listed[:_MOST_SUMMARISED]
    return Selection.of_runs(runs[::-1], chosen=bool(chosen)), []


def _up_to_date(scene: Scene, run: Run) -> Run:
    """A run that is still going has no results on record, so it takes the live ones."""
    current = scene.instrument.run
    if current is None or current.id != run.id or run.ended:
        return run
    live = [dict(reading.fields) for reading in scene.instrument.latest("ccs").values()]
    return replace(current, results=live)


def _period(scene: Scene, name: str) -> Element:
    address = scene.address(period=name)
    return link(name.title(), address, f"period {name}", name == scene.viewer.period)


def _overview(scene: Scene, style: Style, runs: Sequence[Run]) -> Parts:
    viewer = scene.viewer

    def read() -> Figure | None:
        until_ns = time.time_ns()
        period = until_ns - PERIODS_S[viewer.period] * 10**9, until_ns
        trend = scene.history.trend(viewer.instrument, *(viewer.zoom_ns or period))
        return trends.history(style, trend, viewer.period, period)

    figure = scene.recall(("period", style), read, 10)
    nothing = Blank(
        f"Nothing in the last {viewer.period}", "Choose a longer period, or open a run."
    )
    ended = [run for run in runs if run.ended]
    sweeps = [run for run in ended if run.purpose == "sweep"]
    return {
        **drawn("history", figure or nothing),
        **_compared(style, (sweeps or ended)[:200], "sweeps" if sweeps else "all runs"),
    }


def _one(scene: Scene, style: Style, run: Run) -> Parts:
    viewer, history = scene.viewer, scene.history
    current = scene.instrument.run
    live = bool(current and current.id == run.id and scene.is_live and not run.ended)
    detail = scene.recall(
        ("detail", run.id, run.revision, live),
        lambda: history.detail(viewer.instrument, run.id, refit=not live),
    )
    trend = scene.recall(
        (run.id, viewer.zoom_ns),
        lambda: history.run_trend(viewer.instrument, run.id, viewer.zoom_ns),
        10,
    )
    results: Sequence[Fields] = run.results
    fit, findings = None, []
    views: Sequence[Fields] = ()
    if not isinstance(detail, Blank):
        results = results or detail.results
        findings = [_finding(finding) for finding in detail.findings]
        if findings and run.revision:
            findings.append(hint("These were made during the run, and no revision changes them."))
        views = scene.instrument.fits if live else [it for it in detail.fits if "density_m3" in it]
        fit = fits.against_density(style, views, (run.id, run.revision))
    cards = result_cards(style, results)
    if not isinstance(detail, Blank) and detail.newest and (ions := detail.newest.ions):
        count = sum(ion["ccs_a2"] is not None for ion in ions)
        advice = [hint("The table and the figure against m/z are below.")]
        cards.append(
            readout("Ions of the spectrum", "ions", large(f"{count:,}", "measured"), advice)
        )
    nothing = Blank("Nothing on record", "This run had no values, or retention has removed them.")
    no_fit = (
        detail
        if isinstance(detail, Blank)
        else Blank("No fit", "It needs ions, a pressure and its shots.")
    )
    figure = trend if isinstance(trend, Blank) else trends.history(style, trend, run.id)
    return {
        "run-summary": {"children": [*_summary(scene, run), revising.listing(scene, detail)]},
        **revising.parts(scene, style, run, detail),
        "run-results": {"children": cards, "hidden": not cards},
        "findings": {"children": findings},
        "findings-card": {"hidden": not findings},
        **drawn("history", figure or nothing),
        **drawn("run-fit", fit or no_fit),
        **evidence.parts("run", style, views, run.id),
    }


def _finding(finding: Fields) -> Element:
    return html.P(
        [html.B(str(finding.get("ion"))), " ", words.sentence(str(finding.get("message")))]
    )


def _summary(scene: Scene, run: Run) -> list[Element]:
    about = [*filter(None, [run.sample]), words.moment(run.started, scene.viewer.zone)]
    if run.ended:
        about.append(words.duration((parse_time(run.ended) - parse_time(run.started)) / 1e9))
    title = [words.run_label(run), " ", outcome_chip(run)]
    heading = [html.P(title, className="headline"), hint(" · ".join([*about, run.id]))]
    actions = html.Div([*downloads(scene, run), _close(scene)], className="actions")
    return [
        html.Div([html.Div(heading), actions], className="heading"),
        html.P(run.note, className="note") if run.note else None,
    ]


def _several(scene: Scene, style: Style, runs: Sequence[Run]) -> Parts:
    oldest_first = runs[::-1]
    pairs = [(run, result) for run in oldest_first for result in run.results]
    rows = [
        [
            words.run_label(run),
            str(result.get("ion")),
            number(words.cross_section(result)),
            number(comparison.difference(oldest_first, run, result)),
            ", ".join(words.conditions(result)),
            html.Div(flag_chips(result), className="chips"),
        ]
        for run, result in sorted(pairs, key=lambda pair: comparison.kind_of(pair[1]))
    ]
    headings = ["Run", "Ion", "Cross section", "Against the first", "Conditions", "Flags"]
    title = html.P(f"{len(runs)} runs", className="headline")
    summary = [
        html.Div([title, _close(scene)], className="heading"),
        replicates.stacking_table(headings, rows),
    ]
    return {"run-summary": {"children": summary}, **_compared(style, runs, "ticked runs")}


def _compared(style: Style, runs: Sequence[Run], which: str) -> Parts:
    revision = style.viewer.runs
    nothing = Blank("No results yet", "Each run that ends with a cross section adds a point.")
    by_run = comparison.by_run(style, runs[::-1], revision)
    by_energy = comparison.by_energy(style, runs, revision)
    no_energy = Blank("No energies", "These results do not say their collision energy.")
    return {
        **drawn("by-run", by_run or nothing),
        **drawn("by-energy", by_energy or (no_energy if by_run else nothing)),
        "by-run-hint": {"children": by_run and f"{which} · hollow: flagged"},
    }


def _close(scene: Scene) -> Element:
    return link("Back to all", scene.address(runs=()), "close", className="button")
