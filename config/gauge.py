"""The `[[gauge]]` tables, and the drivers that they describe."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from ..dsp import InputError
from ..dsp.physics import Gas, true_pressure
from ..firmware_interfaces.devices import Gauge, GaugeReading, GaugeState
from ..firmware_interfaces.gauges import PASCALS, Gp358, Mks937b, Tpg, gp358, tpg
from ..firmware_interfaces.link import Link
from ..firmware_interfaces.registry import build_plugin, require_known
from .port import SerialTable
from .quantities import Duration, Pressure


class GaugeConfig(SerialTable):
    name: str = Field(default="cell", min_length=1, max_length=100)
    kind: str
    channel: StrictInt | str | None = None
    address: StrictInt | None = None
    unit: str | None = None
    interval: Duration = 0.1
    # Indicated over true pressure in the collision gas, on the N2 scale. None takes the table's.
    sensitivity: float | None = Field(default=None, gt=0)
    # The indicated pressure with the valve shut. It is not the collision gas, so is not corrected.
    base_pressure: Pressure | None = None
    # The pressure in the cell over that at the gauge.
    cell_factor: float = Field(default=1.0, gt=0)
    # Passed to a lab's own driver.
    options: Mapping[str, Any] = {}

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        return require_known("gauges", kind, _KINDS)

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        spellings = {name.lower(): name for name in PASCALS}
        if unit is not None and unit.strip().lower() not in spellings:
            raise InputError(f"{unit!r} is not one of {', '.join(PASCALS)}")
        return unit and spellings[unit.strip().lower()]

    @field_validator("channel")
    @classmethod
    def _plain_channel(cls, channel: int | str | None) -> int | str | None:
        if isinstance(channel, str):
            return int(channel) if channel.isdecimal() else channel.upper()
        return channel

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        kind = _KINDS.get(self.kind)
        if kind is None:
            self._refuse_any("channel", "address", "unit", cure="put it under options")
            return self
        self._refuse_any("options", cure="remove it")
        if self.port is None:
            raise InputError(f'a {self.kind} needs a port, such as port = "/dev/ttyUSB0"')
        if self.channel is not None and self.channel not in kind.channels:
            choices = ", ".join(map(str, kind.channels))
            raise InputError(f"a {self.kind} has no channel {self.channel!r}: choose {choices}")
        if not kind.addresses:
            self._refuse_any("address", cure="remove it")
        elif self.address is not None and self.address not in kind.addresses:
            raise InputError(f"address must be from {kind.addresses[0]} to {kind.addresses[-1]}")
        if self.unit is None and not kind.tells_unit:
            raise InputError(
                f'a {self.kind} does not tell its unit: add the one it shows, such as unit = "Torr"'
            )
        return self

    def corrected(self, indicated_pa: float, gas: Gas, calibrated_gas: str = "N2") -> float:
        """The true pressure in the cell, in Pa: for the gas, and for where the gauge sits."""
        gas = replace(gas, gauge_sensitivity=self.sensitivity or gas.gauge_sensitivity)
        base_pa = self.base_pressure or 0.0
        return self.cell_factor * true_pressure(indicated_pa, gas, calibrated_gas, base_pa)

    def _refuse_any(self, *keys: str, cure: str) -> None:
        for key in keys:
            if getattr(self, key) not in (None, {}):
                raise InputError(f"a {self.kind} takes no {key}: {cure}")


@dataclass(frozen=True)
class _Kind:
    # Called with the link, and with whichever of these keys the table gives.
    driver: Callable[..., Gauge]
    channels: Sequence[int | str]
    addresses: Sequence[int] = ()
    tells_unit: bool = True
    greet: Any = None


_KINDS = {
    "gp358": _Kind(Gp358, gp358.CHANNELS, addresses=range(256), tells_unit=False),
    "tpg26x": _Kind(Tpg, range(1, 3), greet=tpg.stop_streaming),
    "tpg36x": _Kind(Tpg, range(1, 7), greet=tpg.stop_streaming),
    "mks937b": _Kind(Mks937b, range(1, 7), addresses=range(1, 255)),
}


def cell_pressure(reading: GaugeReading, gauge: GaugeConfig, gas: Gas) -> float | None:
    if reading.state != GaugeState.OK or reading.indicated_pa is None:
        return None
    return gauge.corrected(reading.indicated_pa, gas, reading.calibrated_gas)


def require_compatible(gauges: Sequence[GaugeConfig]) -> None:
    """Refuse gauges of one name, and gauges that share a port but not its settings."""
    for index, gauge in enumerate(gauges):
        for other in gauges[:index]:
            if gauge.name == other.name:
                raise InputError(f"two gauges are named {gauge.name!r}: give each its own name")
            if gauge.port and gauge.port == other.port and _wiring(gauge) != _wiring(other):
                raise InputError(
                    f"gauges {other.name!r} and {gauge.name!r} share {gauge.port}: "
                    "give them the same kind, line settings and timeout"
                )


def _wiring(gauge: GaugeConfig) -> tuple[object, ...]:
    return gauge.kind, gauge.line(), gauge.timeout


def build_gauges(gauges: Sequence[GaugeConfig]) -> dict[str, Gauge]:
    """A driver for each name. Channels of one controller, and units on one bus, share a link."""
    require_compatible(gauges)
    links = {gauge.port: _link(gauge) for gauge in gauges if gauge.port}
    return {gauge.name: _driver(gauge, links.get(gauge.port or "")) for gauge in gauges}


def _link(gauge: GaugeConfig) -> Link:
    kind = _KINDS.get(gauge.kind)
    return gauge.link(greet=kind.greet if kind else None)


def _driver(gauge: GaugeConfig, link: Link | None) -> Gauge:
    kind = _KINDS.get(gauge.kind)
    if kind is None:
        driver: Gauge = build_plugin("gauges", gauge.kind, link, **gauge.options)
        return driver
    keys = {"channel", "address"} if kind.tells_unit else {"channel", "address", "unit"}
    return kind.driver(link, **gauge.model_dump(include=keys, exclude_none=True))
