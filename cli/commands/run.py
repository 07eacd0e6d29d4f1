"""`crafti run`: the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp import InputError


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The instrument's config.")],
) -> None:
    """Measure transients as they come, guard the valve, and publish the results."""
    from ...config import load_config

    settings = load_config(config)
    if settings.digitizer is None:
        raise InputError(
            f"{config}: there is no [digitizer] table, so nothing to run; "
            "`crafti init` writes an example"
        )

    from ..service import loading_daemon, serve

    with loading_daemon(settings) as claim:
        from ...daemon.main import run_daemon

        serve(run_daemon(settings, claim=claim))
