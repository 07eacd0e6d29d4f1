"""`crafti run`: the daemon."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The instrument's config.")],
) -> None:
    """Measure transients as they come, guard the valve, and publish the results."""
    from ...daemon.config import load_config
    from ...daemon.main import run_daemon
    from ...dsp import InputError
    from ..service import serve

    settings = load_config(config)
    if settings.digitizer is None:
        raise InputError(
            f"{config}: there is no [digitizer] table, so nothing to run; "
            "`crafti init` writes an example"
        )
    serve(run_daemon(settings))
