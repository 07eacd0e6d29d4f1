"""Run all the checks at once."""

import asyncio
from collections.abc import Awaitable

from ...config import Config
from ...config.bridge import BridgeConfig
from ..process.lock import daemon_is_running
from . import devices, servers, setup
from .findings import Finding, Verdict, finding


async def check_everything(config: Config | BridgeConfig) -> list[Finding]:
    checks: dict[str, Awaitable[Verdict]] = {"data_dir": setup.check_data_dir(config.data_dir)}
    if isinstance(config, Config):
        checks |= setup.checks(config) | _device_checks(config)
        checks["MQTT"] = servers.check_broker(config.mqtt, config.name)
    elif config.mqtt:
        checks["MQTT"] = servers.check_broker(config.mqtt, "+")
    if config.influxdb:
        checks["InfluxDB"] = servers.check_database(config.influxdb)
    return await asyncio.gather(*map(finding, checks, checks.values()))


def _device_checks(config: Config) -> dict[str, Awaitable[Verdict]]:
    # A second program on a running daemon's ports would steal the interlock's replies.
    if daemon_is_running(config.data_dir):
        return {
            "devices": devices.ask_the_daemon(config),
            "daemon": devices.compare_with_the_daemon(config),
        }
    return devices.checks(config)
