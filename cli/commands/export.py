"""`crafti export`"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from ...dsp import InputError
from ..output import JsonOption, print_rows, warn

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
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    list_runs: Annotated[bool, typer.Option("--list", help="List the runs instead.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a run from the journal as CSV. The daemon need not be running."""
    from ...config import load_config
    from ...daemon.journal import JournalReader
    from ...daemon.journal.export import RunTable, find_run
    from ...firmware_interfaces.files.writing import csv_lines, replacing

    if output and (as_json or list_runs):
        raise InputError("--output is for a run's CSV; redirect --json or --list with >")
    journal = JournalReader(config if config.is_dir() else load_config(config).data_dir)
    chosen = find_run(journal, run)
    if list_runs:
        print_rows((each.fields() for each in journal.runs()), _RUN_COLUMNS, as_json=as_json)
        return
    table = RunTable(journal, chosen, kind or ())
    if not table.is_whole:
        warn(f"run {chosen.id} is incomplete: the journal no longer holds its start")
    if as_json:
        print_rows(table.rows(), {}, as_json=True)
    elif output:
        _require_free(output, journal.path, force)
        with replacing(output) as file:
            columns = table.columns()
            # Excel takes a file for UTF-8 only by its byte-order mark.
            if not all(line.isascii() for line in csv_lines(table.rows(), columns)):
                file.write("\ufeff".encode())
            _write(csv_lines(table.rows(), columns), file)
        warn(f"wrote run {chosen.id} to {output}")
    else:
        _write(csv_lines(table.rows(), table.columns()), sys.stdout.buffer)


def _require_free(output: Path, journal: Path, force: bool) -> None:
    if str(output.resolve()).startswith(str(journal.resolve())):
        raise InputError(f"{output} is the journal itself: choose another name")
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"{output}: give a file's name, in a folder that exists")
    if output.is_file() and not force:
        raise InputError(f"{output} exists: choose another name, or add --force")


def _write(lines: Iterable[str], file: BinaryIO) -> None:
    file.writelines(line.encode(errors="backslashreplace") for line in lines)
    file.flush()
