"""`crafti dashboard`"""

import logging
import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..output import warn


def register(app: typer.Typer) -> None:
    app.command()(dashboard)


def dashboard(
    config: Annotated[Path, typer.Argument(help="The instrument's config.")],
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The port, in place of the config's. 0 takes any."),
    ] = None,
) -> None:
    """Serve the page with live results, sweeps, past runs and health, until stopped."""
    from ...config import load_config

    settings = load_config(config)

    from ...dashboard import serve

    logging.basicConfig(format="crafti: %(message)s")
    logging.getLogger("crafti").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        serve(settings, port, on_ready=lambda url: warn(f"the dashboard is at {url}"))
