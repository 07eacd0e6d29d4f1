"""`crafti journal verify`, `backup` and `repair`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp import CraftiError, InputError
from ..output import JsonOption, print_rows

if TYPE_CHECKING:
    from ...config import Config
    from ...daemon.journal import JournalReader

PlaceArgument = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The instrument's config, or its data folder.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace an existing file.")]


def register(app: typer.Typer) -> None:
    journal = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for command in (verify, backup, repair):
        journal.command()(command)
    app.add_typer(journal, name="journal", help="Check, copy or mend the journal.")


def verify(config: PlaceArgument, as_json: JsonOption = False) -> None:
    """Read the whole journal, or a backup of it. Exit status 1 if it is damaged."""
    from ...daemon.journal import verify as checking
    from ...daemon.journal.damage import CURE, DamagedError

    journal = _existing(config)
    try:
        records = checking.verify(journal)
    except DamagedError as error:
        records = None
        journal.damage.add(error.reason)
    if as_json:
        row = {"path": str(journal.path), "intact": not journal.damage, "records": records}
        print_rows([row | {"damage": journal.damage.findings()}], {}, as_json=True)
    elif journal.damage:
        findings = ({"damage": finding} for finding in journal.damage.findings())
        print_rows(findings, {"damage": "Damage"}, as_json=False)
    else:
        print(f"{journal.path} is intact: {records:,} records.")
    if journal.damage:
        raise CraftiError(
            f"{journal.path} is damaged, and {records or 0:,} records can be read: {CURE}"
        )


def backup(
    config: PlaceArgument,
    target: Annotated[Path, typer.Argument(metavar="FILE", help="The copy to write.")],
    force: ForceOption = False,
) -> None:
    """Copy the journal, whether or not the daemon runs, and verify the copy."""
    from ...daemon.journal.verify import back_up

    journal = _existing(config)
    require_free(target, journal.path, force)
    print(f"Copied {back_up(journal, target):,} records to {target}.")


def repair(config: PlaceArgument, as_json: JsonOption = False) -> None:
    """Rebuild a damaged journal from all that is intact in it. The original is kept."""
    from ...daemon.journal import repair as mending
    from ...daemon.journal.layout import FILE_NAME

    path = _existing(config).path
    if path.name != FILE_NAME:
        raise InputError(f"to repair {path}, put it in a folder of its own as {FILE_NAME}")
    done = mending.repair(path.parent)
    if as_json:
        row = asdict(done) | {"original": str(done.original)} if done else {}
        print_rows([{"path": str(path), "repaired": bool(done), **row}], {}, as_json=True)
    elif done is None:
        print(f"{path} is intact, and was left as it is.")
    else:
        lost = "An unknown number" if done.missing is None else f"{done.missing:,}"
        print(f"Rebuilt {path} with {done.records:,} records. {lost} could not be saved.")
        if done.incomplete_runs:
            print(f"These runs may be incomplete: {', '.join(done.incomplete_runs)}.")
        print(f"The original is now {done.original}.")


def journal_at(place: Path) -> "JournalReader":
    """The journal of a config or a data folder, or one in a file. It logs no damage."""
    from ...daemon.journal import JournalReader

    config = config_at(place)
    return JournalReader(config.data_dir if config else place, quiet=True)


def config_at(place: Path) -> "Config | None":
    """None for a data folder or a journal."""
    from ...config import load_config

    is_journal = place.suffix == ".sqlite"
    if place.is_file():
        with place.open("rb") as file:
            is_journal |= file.read(15) == b"SQLite format 3"
    elif is_journal and not place.is_dir():
        raise InputError(f"{place}: there is no such file")
    return None if is_journal or place.is_dir() else load_config(place)


def require_free(output: Path, journal: Path, force: bool) -> None:
    if output.resolve() in (Path(f"{journal.resolve()}{end}") for end in ("", "-wal", "-shm")):
        raise InputError(f"{output} is the journal itself: choose another name")
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"{output}: give a file's name, in a folder that exists")
    if output.is_file() and not force:
        raise InputError(f"{output} exists: choose another name, or add --force")


def _existing(place: Path) -> "JournalReader":
    journal = journal_at(place)
    if not journal.path.is_file():
        raise InputError(f"{journal.path}: there is no journal yet; `crafti run` starts one")
    return journal
