"""What the commands that read runs from the journal share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from ..dsp import CraftiError, InputError

if TYPE_CHECKING:
    from ..daemon.journal import JournalReader
    from ..daemon.records.runs import Run

RunsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--run", metavar="RUN", help="A run's name or id, even the short one. Repeatable."
    ),
]
FindOption = Annotated[
    str | None,
    typer.Option(
        metavar="WORDS",
        help='The runs with this name, sample, ion, gas and date, as in "NC8+ Ar 2025-01-31".',
    ),
]


def runs_asked_for(journal: "JournalReader", names: Sequence[str], find: str | None) -> "list[Run]":
    """The oldest first. With neither names nor words, every run."""
    from ..daemon.journal.export import find_runs
    from ..daemon.results.search import search

    runs = find_runs(journal, names)
    if find is None:
        return runs
    # A run that goes on has no results in its own record.
    known = (
        run
        if run.ended
        else replace(run, results=[r.fields for r in journal.latest("ccs", run=run.id)])
        for run in runs
    )
    found = {run.id for run in search(known, find)}
    if not found:
        raise InputError(f"no run has all of {find!r} in its name, sample, note, ions, gas or date")
    return [run for run in runs if run.id in found]


def require_intact(journal: "JournalReader") -> None:
    """Call it last, so that what could be read has been given."""
    from ..daemon.journal.damage import CURE

    if journal.damage:
        raise CraftiError(f"{journal.damage}. What is intact was exported. To mend it, {CURE}")
