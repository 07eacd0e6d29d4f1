"""The list of runs, a page at a time."""

from collections.abc import Sequence

from dash import dcc, html

from ...analysis import flags
from ...daemon.records.messages import Fields
from ...daemon.records.runs import Run
from .. import words
from ..history import RunList
from ..viewer import MOST_COMPARED
from .cards import grouped
from .parts import Blank, Element, attributes, field, hint, link, notice, table
from .scene import Scene

PAGE = 12
_MOST_RESULTS = 4


def search_form() -> Element:
    entry = dcc.Input(
        id="run-find",
        name="find",
        type="search",
        maxLength=200,
        autoComplete="off",
        placeholder="NC8+ argon 2025-01-31",
    )
    return html.Form(
        field("Search by name, sample, ion, gas and date", entry), id="run-search", role="search"
    )


def listing(scene: Scene, found: RunList | Blank, runs: Sequence[Run]) -> list[Element]:
    """`runs` are those that the search finds."""
    if isinstance(found, Blank):
        return [found.element]
    if not found.runs:
        return [Blank("No runs yet", "The daemon starts one when it first runs.").element]
    if not runs:
        advice = (
            "Every word must fit. A date is 2025-01-31, 2025-01, today, or two with .. between."
        )
        return [Blank("No run is like that", advice).element]
    first = PAGE * min(scene.viewer.page, (len(runs) - 1) // PAGE)
    headings = [html.Span("Compare", className="unseen"), "Run", "Result"]
    missing = set(scene.viewer.runs) - {run.id for run in found.runs}
    return [
        found.problem
        and notice("warn", "InfluxDB is out of reach.", words.sentence(found.problem)),
        notice("warn", "Not on record:", ", ".join(sorted(missing))) if missing else None,
        table(headings, [_row(scene, run) for run in runs[first : first + PAGE]]),
        _pager(scene, first, runs),
    ]


def _row(scene: Scene, run: Run) -> list[Element]:
    chosen = scene.viewer.runs
    ticked = run.id in chosen
    toggled = tuple(other for other in chosen if other != run.id) if ticked else (*chosen, run.id)
    label = words.run_label(run)
    tick = link(
        None,
        scene.address(runs=toggled),
        f"tick {run.id}",
        className="tick on" if ticked else "tick",
        role="checkbox",
        **attributes(aria_checked=str(ticked).lower(), aria_label=f"Compare {label}"),
    )
    name = link(
        label,
        scene.address(runs=(run.id,)),
        f"run {run.id}",
        className="run-name",
        **attributes(data_reveal="run-card"),
    )
    about = [run.sample, words.moment(run.started, scene.viewer.zone), words.outcome(run)]
    when = hint(" · ".join(filter(None, [*about, f"revision {run.revision}" * bool(run.revision)])))
    results = [_brief(best) for best, *_ in grouped(run.results) if best.get("ccs_a2")]
    if (more := len(results) - _MOST_RESULTS) > 0:
        results[_MOST_RESULTS:] = [hint(f"and {more} more")]
    if run.spectrum_gas:
        results.append(html.Div(hint("every ion found")))
    if not run.ended:  # a value that keeps changing would redraw the list under the pointer
        results = [hint("in progress")]
    return [tick, html.Div([html.Div(name), when]), results or hint("none")]


def _brief(result: Fields) -> Element:
    doubts = ", ".join(map(flags.label, result.get("flags") or ()))
    mark = html.Span(className="doubt", title=doubts, role="img") if doubts else None
    value = html.Span([words.cross_section(result), mark], className="number")
    return html.Div([hint(str(result.get("ion"))), value], className="brief")


def _pager(scene: Scene, first: int, runs: Sequence[Run]) -> Element:
    page, total = first // PAGE, len(runs)
    steps = [("Newer", page - 1, page > 0), ("Older", page + 1, first + PAGE < total)]
    links = [
        link(text, scene.address(page=to), text, className="button") for text, to, ok in steps if ok
    ]
    place = f"{first + 1}–{min(first + PAGE, total)} of {total}. " if links else ""
    # What the daemon saw between two sweeps would pass for a replicate, once ticked.
    measured = [run for run in runs if run.results or run.spectrum_gas]
    sweeps = tuple(run.id for run in measured if run.purpose == "sweep")
    ids = sweeps or tuple(run.id for run in measured)
    if 1 < len(ids) <= MOST_COMPARED:
        text = "Tick the sweeps" if sweeps else "Tick all"
        links.append(link(text, scene.address(runs=ids), "all", className="button", id="tick-all"))
    return html.Div([hint(f"{place}Tick several to compare."), *links], className="actions pager")
