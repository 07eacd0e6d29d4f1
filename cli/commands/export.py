"""`crafti export`"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from ...dsp import CraftiError, InputError
from ..output import JsonOption, print_rows, warn
from .journal import ForceOption, journal_at, require_free

_RUN_COLUMNS = {
    "id": "Run",
    "name": "Name",
    "purpose": "Purpose",
    "outcome": "Outcome",
    "note": "Note",
}


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    config: Annotated[Path, typer.Argument(help="The instrument's config, or its data folder.")],
    run: Annotated[
        str | None, typer.Option(help="The run's id or name. The default is the newest run.")
    ] = None,
    kind: Annotated[
        list[str] | None, typer.Option(help="Only records of this kind, such as ccs. Repeatable.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", "--csv", help="Write the CSV to this file.")
    ] = None,
    force: ForceOption = False,
    list_runs: Annotated[bool, typer.Option("--list", help="List the runs instead.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a run from the journal as CSV. The daemon need not be running."""
    from ...daemon.journal.damage import CURE
    from ...daemon.journal.export import RunTable, find_run, what_is_missing
    from ...firmware_interfaces.atomic import replacing
    from ...firmware_interfaces.files import csv_lines

    if output and (as_json or list_runs):
        raise InputError("--output is for a run's CSV; redirect --json or --list with >")
    journal = journal_at(config)
    chosen = find_run(journal, run)
    table = RunTable(journal, chosen, kind or ())
    for missing in [] if list_runs else what_is_missing(journal, chosen):
        warn(f"run {chosen.id} is incomplete: {missing}")
    if list_runs:
        print_rows((each.fields() for each in journal.runs()), _RUN_COLUMNS, as_json=as_json)
    elif as_json:
        print_rows(table.rows(), {}, as_json=True)
    elif output:
        require_free(output, journal.path, force)
        with replacing(output) as file:
            columns = table.columns()
            # Excel takes a file for UTF-8 only by its byte-order mark.
            if not all(line.isascii() for line in csv_lines(table.rows(), columns)):
                file.write("\ufeff".encode())
            _write(csv_lines(table.rows(), columns), file)
        warn(f"wrote run {chosen.id} to {output}")
    else:
        _write(csv_lines(table.rows(), table.columns()), sys.stdout.buffer)
    if journal.damage:
        raise CraftiError(f"{journal.damage}. What is intact was exported. To mend it, {CURE}")


def _write(lines: Iterable[str], file: BinaryIO) -> None:
    file.writelines(line.encode(errors="backslashreplace") for line in lines)
    file.flush()
