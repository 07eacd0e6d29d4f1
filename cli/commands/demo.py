"""`crafti demo`"""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...dsp import InputError


class Kind(StrEnum):
    ELIT = "elit"
    ICR = "icr"
    MIXTURE = "mixture"


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    instrument: Annotated[
        Kind,
        typer.Argument(
            case_sensitive=False,
            metavar="[elit|icr|mixture]",
            help="An ELIT with one ion, an FT-ICR with LIPS, or an FT-ICR with a mixture.",
        ),
    ] = Kind.ELIT,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The page's port. By default 8050, or any free one."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after measuring this long.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the journal and the config here afterwards."),
    ] = None,
) -> None:
    """Measure a cross section on a virtual instrument, and show it live in a browser."""
    if duration is not None and not math.isfinite(duration):
        raise InputError("--duration takes a number of seconds")

    from ..demo import run_demo
    from ..service import serve

    serve(run_demo(port, data_dir, duration_s=duration, open_browser=browser, kind=instrument))
