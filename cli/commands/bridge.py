"""`crafti bridge`"""

import logging
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp import CraftiError, InputError

if TYPE_CHECKING:
    from ...config.bridge import BridgeConfig


def register(app: typer.Typer) -> None:
    app.command()(bridge)


def bridge(
    config: Annotated[
        Path, typer.Argument(help="An instrument's config, or one with [mqtt] and [influxdb].")
    ],
    resend: Annotated[
        bool,
        typer.Option("--resend", help="Also fetch what was confirmed before, for a new database."),
    ] = False,
    retry: Annotated[
        bool, typer.Option("--retry", help="Send the points that were set aside again, and exit.")
    ] = False,
) -> None:
    """Carry every record from MQTT into InfluxDB, until stopped."""
    from ...config.bridge import load_bridge_config
    from ...daemon.process.loop import run_until_stopped

    if retry and resend:
        raise InputError("give --retry or --resend, not both")
    settings = load_bridge_config(config)
    if retry:
        _send_again(settings)
        return

    from ...daemon.bridge.service import Bridge

    log, handler = logging.getLogger("crafti"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("crafti: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    run_until_stopped(
        Bridge(settings.influxdb, settings.mqtt, settings.data_dir, resend=resend).run()
    )


def _send_again(settings: "BridgeConfig") -> None:
    from ...daemon.bridge.database import Database
    from ...daemon.bridge.set_aside import SetAside

    set_aside = SetAside(settings.data_dir)
    with closing(Database(settings.influxdb)) as database:
        sent, reasons = set_aside.send_again(database)
    print(f"InfluxDB took {sent:,} points that were set aside in {settings.data_dir}.")
    if reasons:
        raise CraftiError(
            f"{len(reasons):,} are still refused, and stay in {set_aside.path}; delete that file "
            f"to give them up. {reasons[-1]}"
        )
