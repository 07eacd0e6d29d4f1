"""Gather the commands, and turn errors into one message and an exit status."""

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from ..dsp import CraftiError, InputError
from . import commands
from .guide.help import GuidingGroup
from .output import tolerate_any_console, warn


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"crafti {version('crafti')}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Collision cross sections and cell pressure from the decay of FTMS transients."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=GuidingGroup,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_common_options)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    tolerate_any_console()
    # The matrices here are tiny, and idle BLAS threads would spin on the cores that the DSP needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="crafti")
    except (CraftiError, OSError) as error:
        warn(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
