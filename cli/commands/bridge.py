"""`crafti bridge`"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from ...dsp import InputError


def register(app: typer.Typer) -> None:
    app.command()(bridge)


def bridge(
    config: Annotated[
        Path, typer.Argument(help="An instrument's config, or one with [mqtt] and [influxdb].")
    ],
) -> None:
    """Carry every record from MQTT into InfluxDB, until stopped."""
    from ...daemon.config import load_config
    from ...daemon.loop import run_until_stopped

    settings = load_config(config)
    if settings.influxdb is None:
        raise InputError(
            f"{config}: the bridge needs an [influxdb] table with a url and a database"
        )

    from ...daemon.bridge.service import Bridge

    logging.basicConfig(format="crafti: %(message)s")
    logging.getLogger("crafti").setLevel(logging.INFO)
    run_until_stopped(Bridge(settings.influxdb, settings.mqtt, settings.data_dir).run())
