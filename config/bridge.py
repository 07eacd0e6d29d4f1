"""The config of a bridge that has no instrument of its own."""

from pathlib import Path

from pydantic import Field

from ..dsp import InputError
from .influxdb import InfluxConfig
from .model import Config
from .mqtt import MqttConfig
from .quantities import ConfigPath, Table
from .toml_file import load_table


class BridgeConfig(Table):
    name: str | None = None
    data_dir: ConfigPath = Field(default=Path("data"), validate_default=True)
    mqtt: MqttConfig | None = None
    influxdb: InfluxConfig


def load_bridge_config(path: Path) -> BridgeConfig:
    """The bridge's own config, or its share of an instrument's."""
    config = load_table(path, lambda keys: Config if "analyzer" in keys else BridgeConfig)
    assert isinstance(config, Config | BridgeConfig)
    if config.influxdb is None:
        raise InputError(f"{path}: the bridge needs an [influxdb] table with a url and a database")
    return BridgeConfig(data_dir=config.data_dir, mqtt=config.mqtt, influxdb=config.influxdb)
