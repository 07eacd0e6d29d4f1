"""Samples side by side: their means, whether two differ, and their high-energy limits."""

from collections.abc import Iterable, Sequence

from dash import html

from ...analysis.numbers import UNKNOWN, plus_minus, two_digits
from ...analysis.results.replicates import Group, sample_of
from ...daemon.records.runs import Run
from ...daemon.results.selection import Selection
from ...dsp import InputError
from .. import words
from ..viewer import MOST_COMPARED
from .cards import flag_chips
from .parts import Element, Parts, attributes, card, hint, link, notice, number
from .scene import Scene

_HEADINGS = ["Sample", "Ion", "n", "Mean (Å²)", "Standard deviation", "Conditions"]
_MOST_SHOWN = 24


def layout() -> Element:
    body = html.Div(id="verdict", className="stack"), html.Div(id="groups", className="stack")
    return card("Samples", *body, id="groups-card", hidden=True)


def parts(scene: Scene, selection: Selection, chosen: Sequence[Run]) -> Parts:
    groups, notes = selection.replicates
    samples = {run.sample for run in (one.run for one in selection.found)}
    # A run that only has a name of its own is in the list already.
    groups = [it for it in groups if it.n > 1 or (it.sample and it.sample in samples)]
    verdicts = [*_comparisons(scene, selection), *(_limits(selection) if chosen else ())]
    if len(chosen) == 1 or not (groups or verdicts):
        return {"groups-card": {"hidden": True}}
    if len(groups) > _MOST_SHOWN:
        notes = [*notes, f"only the newest {_MOST_SHOWN} are shown: search, or download the table"]
    rows = [_row(scene, group) for group in groups[-_MOST_SHOWN:]]
    table = stacking_table(_HEADINGS, rows) if rows else None
    return {
        "groups-card": {"hidden": False},
        "verdict": {"children": verdicts},
        "groups": {"children": [table, *(hint(words.sentence(note)) for note in notes)]},
    }


def stacking_table(headings: Sequence[str], rows: Iterable[Sequence[Element]]) -> Element:
    """On a narrow screen each row becomes a block, with the headings beside its cells."""
    head = html.Thead(html.Tr([html.Th(heading, scope="col") for heading in headings]))
    body = [
        html.Tr(
            [
                html.Td(cell, **attributes(data_label=heading))
                for heading, cell in zip(headings, row, strict=True)
            ]
        )
        for row in rows
    ]
    return html.Div(html.Table([head, html.Tbody(body)]), className="scrolls stacking", tabIndex=0)


def _row(scene: Scene, group: Group) -> list[Element]:
    fields, ticked = group.fields(), scene.viewer.runs
    runs = tuple(dict.fromkeys((*ticked, *fields["runs"])))
    name = group.sample or "No sample"
    if len(ticked) < len(runs) <= MOST_COMPARED:
        name = link(name, scene.address(runs=runs), f"group {runs[-1]} {fields['ion']}")
    return [
        name,
        number(str(fields["ion"])),
        number(str(group.n)),
        number(plus_minus(group.mean, group.error)),
        number(two_digits(group.sd) if group.sd else UNKNOWN),
        html.Div([", ".join(words.conditions(fields)), *flag_chips(fields)], className="chips"),
    ]


def _comparisons(scene: Scene, selection: Selection) -> list[Element]:
    """Of the two newest samples. Failing those, of ticked runs that have two names."""
    rows = [group.rows[0] for group in selection.replicates[0]]
    samples = list(dict.fromkeys(row["sample"] for row in rows if row["sample"]))
    if len(samples) < 2 and scene.viewer.runs:
        samples = list(dict.fromkeys(filter(None, map(sample_of, rows))))
        samples *= len(samples) == 2
    if len(samples) < 2:
        return []
    try:
        compared = selection.comparisons(samples[-2:])
    except InputError as error:
        return [hint(words.sentence(str(error)))]
    titles = {True: "Different.", False: "Not told apart.", None: "Unknown."}
    told = _some([notice("info", titles[row["differ"]], row["message"]) for row in compared])
    if len(samples) > 2:
        told.append(hint("These are the two newest samples. Tick the runs of any other two."))
    return told


def _limits(selection: Selection) -> list[Element]:
    return _some(
        [
            notice(
                "info",
                f"High-energy limit: {words.cross_section(row)}.",
                row["message"],
                *flag_chips(row),
            )
            for row in selection.limits.rows
            if "ratio" not in row
        ]
    )


def _some(notices: list[Element]) -> list[Element]:
    more = len(notices) - _MOST_SHOWN
    return notices[:_MOST_SHOWN] + [hint(f"And {more} more, in the workbook.")] * (more > 0)
