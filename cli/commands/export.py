"""`crafti export`"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from ...dsp import InputError
from ..exports import is_workbook
from ..output import JsonOption, print_rows, warn
from ..runs import FindOption, RunsOption, require_intact, runs_asked_for
from .journal import ForceOption, journal_at, require_free

_RUN_COLUMNS = {
    "id": "Run",
    "name": "Name",
    "sample": "Sample",
    "purpose": "Purpose",
    "outcome": "Outcome",
    "note": "Note",
}


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    config: Annotated[Path, typer.Argument(help="The instrument's config, or its data folder.")],
    run: RunsOption = None,
    find: FindOption = None,
    kind: Annotated[
        list[str] | None, typer.Option(help="Only records of this kind, such as ccs. Repeatable.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", "--csv", help="Write to this .csv or .xlsx.")
    ] = None,
    force: ForceOption = False,
    list_runs: Annotated[bool, typer.Option("--list", help="List the runs instead.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write all the records of a run, by default the newest. The daemon need not be running.

    `crafti results` gives one row for each result.
    """
    from ...analysis.reports.workbook import workbook
    from ...daemon.journal.export import find_run, what_is_missing
    from ...daemon.results.export import RunsTable
    from ...firmware_interfaces.atomic import atomic_write, replacing
    from ...firmware_interfaces.files import csv_lines

    if output and (as_json or list_runs):
        raise InputError("--output is for a run's CSV; redirect --json or --list with >")
    journal = journal_at(config)
    if list_runs:
        listed = runs_asked_for(journal, run or [], find)[::-1]
        print_rows((each.fields() for each in listed), _RUN_COLUMNS, as_json=as_json)
        return require_intact(journal)
    ids = [find_run(journal, name).id for name in run or ()]
    chosen = runs_asked_for(journal, ids, find) if ids or find else [find_run(journal, None)]
    table = RunsTable(journal, chosen, kind or ())
    for one in chosen:
        for missing in what_is_missing(journal, one):
            warn(f"run {one.id} is incomplete: {missing}")
    if as_json:
        print_rows(table.records(), {}, as_json=True)
    elif output:
        require_free(output, journal.path, force)
        columns = table.columns()
        if is_workbook(output):
            atomic_write(output, workbook({"Records": (table.rows(), columns)}))
        else:
            with replacing(output) as file:
                # Excel takes a file for UTF-8 only by its byte-order mark.
                if not all(line.isascii() for line in csv_lines(table.rows(), columns)):
                    file.write("\ufeff".encode())
                _write(csv_lines(table.rows(), columns), file)
        warn(f"wrote run {', '.join(one.id for one in chosen)} to {output}")
    else:
        _write(csv_lines(table.rows(), table.columns()), sys.stdout.buffer)
    return require_intact(journal)


def _write(lines: Iterable[str], file: BinaryIO) -> None:
    file.writelines(line.encode(errors="backslashreplace") for line in lines)
    file.flush()
