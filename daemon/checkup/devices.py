"""Talk to each device. Only queries are sent to a gauge or a valve."""

import asyncio
from collections.abc import Awaitable
from contextlib import nullcontext, suppress

from ...config import Config
from ...config.changing.differences import digests, needs_restart
from ...config.digitizer import build_digitizer
from ...config.gauge import GaugeConfig, build_gauges, cell_pressure
from ...config.generator import GeneratorConfig
from ...config.valve import ValveConfig, build_valve
from ...firmware_interfaces.devices import DeviceError, Gauge, GaugeReading, GaugeState
from ...firmware_interfaces.gauges import PASCALS
from .findings import Result, Verdict
from .health import read_health

_CURES = {
    GaugeState.OFF: "the gauge is off or starting: switch it on",
    GaugeState.UNDER_RANGE: "the pressure is under the gauge's range",
    GaugeState.OVER_RANGE: "the pressure is over the gauge's range: pump down",
    GaugeState.FAULT: "the controller reports a fault: check the channel, the sensor and its cable",
}


def checks(config: Config) -> dict[str, Awaitable[Verdict]]:
    wanted: dict[str, Awaitable[Verdict]] = {"digitizer": _check_digitizer(config)}
    turns = {table.port: asyncio.Lock() for table in config.gauge}
    for table in config.gauge:
        wanted[f"gauge {table.name}"] = _check_gauge(config, table, turns[table.port])
    if config.valve:
        wanted["valve"] = _check_valve(config.valve)
    if config.generator:
        wanted["generator"] = _check_generator(config.generator)
    return wanted


async def compare_with_the_daemon(config: Config) -> Verdict:
    running = (await read_health(config, within_s=5)).get("config_digests")
    if not running:
        return Result.WARNING, "it does not say which config it runs"
    differing = [table for table, digest in digests(config).items() if running.get(table) != digest]
    if not differing:
        return Result.OK, "it runs this config"
    cure = "restart it" if any(map(needs_restart, differing)) else "run `crafti reload`"
    return Result.WARNING, f"its config differs from this one in {', '.join(differing)}: {cure}"


async def ask_the_daemon(config: Config) -> Verdict:
    status = await read_health(config, within_s=5)
    held = "a running daemon holds them"
    if not status["online"]:
        return Result.FAILED, f"{held}, but does not answer ({status['reason']}): restart it"
    troubled = [
        f"{name}: {device.get('message') or device.get('state')}"
        for name, device in status.get("devices", {}).items()
        if device.get("state") != "ok"
    ]
    if troubled:
        return Result.FAILED, f"{held}, and reports {'; '.join(troubled)}"
    return Result.OK, f"{held}, and reports that all answer"


async def _check_digitizer(config: Config) -> Verdict:
    if config.digitizer is None:
        return Result.WARNING, "there is no [digitizer], so `crafti run` will get no transients"
    return Result.OK, await build_digitizer(config.digitizer).check()


async def _check_gauge(config: Config, table: GaugeConfig, turn: asyncio.Lock) -> Verdict:
    if table.topic and not (table.broker or config.mqtt):
        return Result.WARNING, "its topic is on the daemon's own broker: check while that runs"
    async with turn if table.port else nullcontext():  # a controller's channels share its port
        gauge = build_gauges([table])[table.name]
        reading = await _read_once(gauge)
    heard = getattr(gauge, "heard", "")
    reply = f" (from {heard})" if heard else ""
    names = [gauge.name for gauge in config.gauge]
    guarded = config.valve if config.valve and config.valve.guard(names) == table.name else None
    true_pa = cell_pressure(reading, table, config.gas.build())
    if true_pa is None or reading.indicated_pa is None:
        needed = guarded is not None or table == config.paired_gauge
        return Result.FAILED if needed else Result.WARNING, _CURES[reading.state] + reply
    unit = table.unit or config.dashboard.pressure_unit
    facts = (
        f"{table.kind} reads {reading.indicated_pa / PASCALS[unit]:.2e} {unit} as "
        f"{reading.calibrated_gas}: {true_pa / PASCALS[unit]:.2e} {unit} of "
        f"{config.gas.species} in the cell{reply}"
    )
    if guarded and true_pa > guarded.max_pressure:
        return Result.FAILED, f"{facts}, above max_pressure: pump down, or check the gauge's unit"
    if guarded and table.stale_after_s:
        return Result.WARNING, f"{facts}. It guards the valve only as promptly as its lines come"
    return Result.OK, facts


async def _read_once(gauge: Gauge) -> GaugeReading:
    try:
        # A controller's first reply may be spoiled by what its line picked up while idle.
        with suppress(DeviceError):
            return await gauge.read()
        return await gauge.read()
    finally:
        await gauge.disconnect()


async def _check_generator(table: GeneratorConfig) -> Verdict:
    return Result.OK, f"it gives {await table.build().read():.4g} V at the plates"


async def _check_valve(table: ValveConfig) -> Verdict:
    valve = build_valve(table)
    if valve.control == "manual":
        return Result.WARNING, "it is manual: the interlock can raise an alarm, but not close it"
    try:
        reading = await valve.read()
    finally:
        await valve.disconnect()
    if reading.closed:
        return Result.OK, f"{table.kind} answers, and is closed"
    state = "can fire unasked" if valve.control == "pulse" else "is open"
    return Result.WARNING, f"{table.kind} {state}, and nothing guards it: run `crafti valve close`"
