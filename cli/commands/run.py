"""`crafti run`: the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from ...dsp import InputError


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The instrument's config.")],
    dashboard: Annotated[
        bool,
        typer.Option("--dashboard", help="Serve the page too, for as long as the daemon runs."),
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The page's port, in place of the config's."),
    ] = None,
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
        from ..page import run_with_page

        if dashboard or port is not None:
            serve(run_with_page(settings, config, claim, port))
        else:
            serve(run_daemon(settings, claim=claim, path=config))
