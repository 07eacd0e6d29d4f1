"""`crafti bridge`"""

import logging
from pathlib import Path
from typing import Annotated

import typer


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
) -> None:
    """Carry every record from MQTT into InfluxDB, until stopped."""
    from ...config.bridge import load_bridge_config
    from ...daemon.process.loop import run_until_stopped

    settings = load_bridge_config(config)

    from ...daemon.bridge.service import Bridge

    log, handler = logging.getLogger("crafti"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("crafti: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    run_until_stopped(
        Bridge(settings.influxdb, settings.mqtt, settings.data_dir, resend=resend).run()
    )
