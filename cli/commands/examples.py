"""`crafti examples`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..output import warn


def register(app: typer.Typer) -> None:
    app.command()(examples)


def examples(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or an empty folder.")] = Path(
        "practice"
    ),
) -> None:
    """Write simulated transients, tables and configs, on which each command's example runs."""
    from ..guide.practice import write_practice_files

    write_practice_files(folder)
    warn(
        f"wrote {folder}, whose README.txt lists the files: go there with "
        f"`cd {shlex.quote(str(folder))}`, and try `crafti ccs series.csv --config lab.toml`"
    )
