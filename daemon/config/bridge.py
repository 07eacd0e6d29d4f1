"""The config of a bridge that has no instrument of its own."""

from pathlib import Path

from pydantic import Field

from .influxdb import InfluxConfig
from .mqtt import MqttConfig
from .quantities import ConfigPath, Table


class BridgeConfig(Table):
    name: str | None = None
    data_dir: ConfigPath = Field(default=Path("data"), validate_default=True)
    mqtt: MqttConfig | None = None
    influxdb: InfluxConfig
