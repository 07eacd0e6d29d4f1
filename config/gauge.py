"""The `[[gauge]]` tables, and the drivers that they describe."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from ..dsp import InputError
from ..dsp.physics import Gas, true_pressure
from ..firmware_interfaces.devices import Gauge, GaugeReading, GaugeState
from ..firmware_interfaces.gauges import PASCALS, Gp358, Mks937b, Tpg, gp358, tpg
from ..firmware_interfaces.gauges.text import AsciiGauge, FollowingGauge, LogFile, Subscription
from ..firmware_interfaces.link import Link
from ..firmware_interfaces.registry import build_plugin, require_known
from .port import SerialTable
from .quantities import Duration, Pressure
from .text_gauge import PARSING_KEYS, TextKeys

_USUAL_STALE_AFTER_S = 10.0
_PORT_KEYS = set(SerialTable.model_fields)
_KEYS_OF_SOME_KINDS = {"channel", "address", "options", *_PORT_KEYS, *TextKeys.model_fields}
_EXAMPLES = {
    "port": '"/dev/ttyUSB0"',
    "query": r'"#0002I1\r"',
    "path": '"vacuum.log"',
    "topic": '"lab/vacuum/cell"',
}


class GaugeConfig(TextKeys, SerialTable):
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
            self._refuse_any("channel", "address", "unit", *TextKeys.model_fields)
            return self
        self._refuse_any(*sorted(_KEYS_OF_SOME_KINDS - kind.keys))
        for key in kind.needs:
            if getattr(self, key) is None:
                example = f"{key} = {_EXAMPLES[key]}"
                raise InputError(f"{self._a_kind} needs a {key}, such as {example}")
        if self.channel is not None and self.channel not in kind.channels:
            choices = ", ".join(map(str, kind.channels))
            raise InputError(f"{self._a_kind} has no channel {self.channel!r}: choose {choices}")
        if self.address is not None and self.address not in kind.addresses:
            raise InputError(f"address must be from {kind.addresses[0]} to {kind.addresses[-1]}")
        if self.unit is None and not kind.tells_unit:
            raise InputError(
                f"{self._a_kind} does not tell its unit: "
                'add the one it shows, such as unit = "Torr"'
            )
        return self

    @property
    def stale_after_s(self) -> float | None:
        """How long a log or a topic may stay silent. None for a gauge that is asked."""
        if self.path is None and self.topic is None:
            return None
        return self.stale_after or max(_USUAL_STALE_AFTER_S, 3 * self.interval)

    @property
    def pace_s(self) -> float:
        """Readings more than three times this far apart leave a gap."""
        return self.stale_after_s / 3 if self.stale_after_s else self.interval

    def corrected(self, indicated_pa: float, gas: Gas, calibrated_gas: str = "N2") -> float:
        """The true pressure in the cell, in Pa: for the gas, and for where the gauge sits."""
        gas = replace(gas, gauge_sensitivity=self.sensitivity or gas.gauge_sensitivity)
        base_pa = self.base_pressure or 0.0
        return self.cell_factor * true_pressure(indicated_pa, gas, calibrated_gas, base_pa)

    @property
    def _a_kind(self) -> str:
        return f"an {self.kind} gauge" if self.kind in ("ascii", "mqtt") else f"a {self.kind}"

    def _refuse_any(self, *keys: str) -> None:
        cure = "remove it" if self.kind in _KINDS else "put it under options"
        for key in keys:
            if getattr(self, key) not in (None, {}):
                raise InputError(f"{self._a_kind} takes no {key}: {cure}")


def _place(gauge: GaugeConfig) -> dict[str, Any]:
    return gauge.model_dump(include={"channel", "address"}, exclude_none=True)


def _gp358(gauge: GaugeConfig, link: Link) -> Gauge:
    assert gauge.unit
    return Gp358(link, gauge.unit, **_place(gauge))


def _tpg(gauge: GaugeConfig, link: Link) -> Gauge:
    is_36x = gauge.kind == "tpg36x"
    return Tpg(link, **_place(gauge), keep_factor=gauge.sensitivity == 1, has_gas_type=is_36x)


def _mks937b(gauge: GaugeConfig, link: Link) -> Gauge:
    return Mks937b(link, **_place(gauge), keep_factor=gauge.sensitivity == 1)


def _ascii(gauge: GaugeConfig, link: Link) -> Gauge:
    assert gauge.query and gauge.unit  # noqa: PT018
    query, terminator = (text.encode("latin-1") for text in (gauge.query, gauge.terminator or "\r"))
    return AsciiGauge(link, query, terminator, gauge.parser(gauge.unit))


def _followed(gauge: GaugeConfig, _: None) -> Gauge:
    stale_after_s = gauge.stale_after_s
    assert stale_after_s and gauge.unit  # noqa: PT018
    source = (
        LogFile(gauge.path, stale_after_s)
        if gauge.path
        else Subscription(gauge.login(), gauge.topic or "")
    )
    return FollowingGauge(source, gauge.parser(gauge.unit), stale_after_s)


@dataclass(frozen=True)
class _Kind:
    # Called with the table, and with the link if it has a port.
    driver: Callable[[GaugeConfig, Any], Gauge]
    channels: Sequence[int | str] = ()
    addresses: Sequence[int] = ()
    tells_unit: bool = True
    greet: Any = None
    needs: Sequence[str] = ("port",)
    takes: Collection[str] = ()

    @property
    def keys(self) -> set[str]:
        placed = {"channel": self.channels, "address": self.addresses}
        wired = _PORT_KEYS if "port" in self.needs else ()
        return {*self.needs, *self.takes, *wired, *(key for key in placed if placed[key])}


def _text_kind(driver: Callable[..., Gauge], needs: Sequence[str], *takes: str) -> _Kind:
    return _Kind(driver, tells_unit=False, needs=needs, takes={*PARSING_KEYS, *takes})


_KINDS = {
    "gp358": _Kind(_gp358, gp358.CHANNELS, addresses=range(256), tells_unit=False),
    "tpg26x": _Kind(_tpg, range(1, 3), greet=tpg.stop_streaming),
    "tpg36x": _Kind(_tpg, range(1, 7), greet=tpg.stop_streaming),
    "mks937b": _Kind(_mks937b, range(1, 7), addresses=range(1, 255)),
    "ascii": _text_kind(_ascii, ("port", "query"), "terminator"),
    "logfile": _text_kind(_followed, ("path",), "stale_after"),
    "mqtt": _text_kind(_followed, ("topic",), "stale_after", "broker"),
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
    return kind.driver(gauge, link)
