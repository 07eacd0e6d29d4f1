"""`crafti reanalyse`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption, warn
from ..series import warn_of_flags, warn_of_rejected
from .journal import PlaceArgument, config_at, journal_at
from .results import print_results

if TYPE_CHECKING:
    from ...daemon.journal import JournalReader
    from ...daemon.records.runs import Run
    from ...daemon.results.reanalysis import Request
    from ...daemon.results.revisions import RunResults


def register(app: typer.Typer) -> None:
    app.command()(reanalyse)


def reanalyse(
    config: PlaceArgument,
    run: Annotated[list[str], typer.Option("--run", metavar="RUN", help="A run's name or id.")],
    change: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help='Correct the set-up, as in "gas.temperature=310 K" or "ion.NC8+.charge=2".',
        ),
    ] = None,
    exclude: Annotated[
        list[int] | None, typer.Option(metavar="SEQ", help="Leave out the shot of this record.")
    ] = None,
    revision: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Start from this revision. 0 is the original."),
    ] = None,
    save: Annotated[bool, typer.Option("--save", help="Keep it as the newest revision.")] = False,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")] = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Work a run out again from the journal and the set-up recorded with it.

    Corrections add to those of the newest revision, and the original stays. --run, --set and
    --exclude may be repeated. The daemon need not be running.
    """
    from ...daemon.journal.export import find_run
    from ...daemon.results import reanalysis
    from ...daemon.results.corrections import parse_changes
    from ...daemon.results.selection import Selection

    if reason and not save:
        raise InputError("--reason is kept with a revision: add --save")
    journal, exports = journal_at(config), Exports(report, csv, [config])
    runs = list({one.id: one for one in (find_run(journal, name) for name in run)}.values())
    if exclude and len(runs) > 1:
        raise InputError("--exclude names shots of one run: give one --run")
    changes = parse_changes(change or [])
    request = reanalysis.Request(changes, exclude or (), revision, reason, Path.cwd())
    # Every run is worked out before any is saved, so that a mistake leaves all as they were.
    found = [reanalysis.reanalyse(journal, one, request) for one in runs]
    if save:
        found = [_save(config, journal, one, request) for one in runs]
    elif not (changes or exclude):
        numbers = [one.revision if revision is None else revision for one in runs]
        found = [
            replace(one, revision=replace(one.revision, number=number))
            for one, number in zip(found, numbers, strict=True)
        ]
    selection = Selection(journal, found, chosen=True, now=config_at(config))
    rows = [row | {"saved": save} for row in selection.rows]
    print_results(rows, as_json=as_json)
    for one in found:
        for note in one.revision.notes:
            warn(f"run {one.run.short_id}: {note}")
        warn_of_rejected(one.fits)
    warn_of_flags(rows)
    if not save and (changes or exclude):
        warn("nothing was saved: --save keeps this as a revision")
    exports.write(rows, lambda: selection.report({}))


def _save(place: Path, journal: "JournalReader", run: "Run", request: "Request") -> "RunResults":
    from ...daemon.commands.runs import save_revision
    from ...daemon.journal.layout import FILE_NAME
    from ...daemon.results.revisions import read_results

    if journal.path.name != FILE_NAME:
        raise InputError(f"{journal.path} is a copy: --save needs the instrument's own journal")
    save_revision(config_at(place) or journal.path.parent, run.id, request)
    saved = read_results(journal, journal.run(run.id) or run)
    ended = ", which ends the run" * (not run.ended)
    warn(f"run {run.short_id}: saved as revision {saved.revision.number}{ended}")
    return saved
