"""The `[valve]` table, and the driver that it describes."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..dsp import InputError
from ..firmware_interfaces.devices import Valve
from ..firmware_interfaces.registry import build_plugin, require_known
from ..firmware_interfaces.valves import Dg645, ManualValve, Vat590, dg645
from .port import SerialTable
from .quantities import Duration, Pressure, Voltage
from .sweep import Percent, SweepConfig

# Short, because an order to close waits for the exchange before it.
_REPLY_TIMEOUT_S = 0.4
# A sweep stays this far under max_pressure, so that a small overshoot does not trip.
HEADROOM = 0.8

_POSITION_KEYS = {"min_position", "max_position"}
_OUTPUT_KEYS = {"output", "level", "polarity"}
_PULSE_KEYS = {"min_pulse", "max_pulse", "pulse_delay", "pulse_window", *_OUTPUT_KEYS}
_FOREIGN_KEYS = {
    "vat590": _PULSE_KEYS | {"options"},
    "dg645": _POSITION_KEYS | {"options"},
    "manual": _POSITION_KEYS | _PULSE_KEYS | {"options", "port"},
}


class ValveWiring(SerialTable):
    """As much of the table as it takes to close the valve."""

    kind: str
    output: Literal["AB", "CD", "EF", "GH"] = "AB"
    level: Voltage | None = None
    # "negative" for a valve driver that opens while its input is low.
    polarity: dg645.Polarity = "positive"
    close_timeout: Duration = 15.0
    # Passed to a lab's own driver.
    options: Mapping[str, Any] = {}

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        return require_known("valves", kind, _FOREIGN_KEYS)


class ValveConfig(ValveWiring):
    max_pressure: Pressure
    gauge: str | None = None
    # The smallest opening, or the shortest pulse, that shows on the gauge.
    min_position: Percent = 0.01
    max_position: Percent = 1.0
    min_pulse: Duration = 0.01
    # A pulse cannot be called back, so none may outlast the interlock's one second.
    max_pulse: Duration = Field(default=0.2, le=1)
    # When the pressure is steady after a pulse, and for how long.
    pulse_delay: Duration = 2.0
    pulse_window: Duration = 1.0
    response_time: Duration = Field(default=5.0, le=120)

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        for key in sorted(self.model_fields_set & _FOREIGN_KEYS.get(self.kind, set())):
            raise InputError(f"a {self.kind} valve takes no {key}: remove it")
        if self.kind in ("vat590", "dg645") and self.port is None:
            raise InputError(f'a {self.kind} needs a port, such as port = "/dev/ttyUSB1"')
        if self.min_position >= self.max_position:
            raise InputError("max_position must be above min_position")
        if self.min_pulse >= self.max_pulse:
            raise InputError("max_pulse must be longer than min_pulse")
        if self.level is not None and not 0.5 <= self.level <= 5:
            raise InputError("a DG645's level is from 0.5 V to 5 V")
        if self.polarity == "negative" and self.level is None:
            raise InputError(
                'with negative polarity the level holds the valve shut: add it, as in level = "2 V"'
            )
        return self

    def guard(self, gauge_names: Iterable[str]) -> str:
        """The name of the gauge that guards the valve."""
        names = list(gauge_names)
        if not names:
            raise InputError("[valve] needs a [[gauge]] to guard it")
        if self.gauge in names or (self.gauge is None and len(names) == 1):
            return self.gauge or names[0]
        problem = f"no gauge is named {self.gauge!r}" if self.gauge else "say which gauge guards it"
        raise InputError(f"[valve]: {problem}: set gauge to one of {', '.join(map(repr, names))}")


def check_valve(valve: ValveConfig | None, sweep: SweepConfig, gauge_names: Iterable[str]) -> None:
    """Refuse a valve with no guard, and a sweep that the interlock would stop."""
    if valve is not None:
        valve.guard(gauge_names)
        check_sweep(valve, sweep)


def check_sweep(valve: ValveConfig, sweep: SweepConfig) -> None:
    lowest, highest = sweep.pressure_range(valve.max_pressure)
    if max(highest, *sweep.pressures, 0) > HEADROOM * valve.max_pressure * (1 + 1e-9):
        raise InputError(f"a sweep's pressures must stay within {HEADROOM:.0%} of max_pressure")
    if highest < 2 * lowest:
        raise InputError(
            "the sweep's lowest_pressure leaves too little range: set highest_pressure"
        )
    if sweep.pulse_times and valve.kind in ("vat590", "manual"):
        raise InputError(f"a {valve.kind} valve has no pulse times: give pressures")
    if not all(valve.min_pulse <= pulse <= valve.max_pulse for pulse in sweep.pulse_times):
        shortest, longest = 1e3 * valve.min_pulse, 1e3 * valve.max_pulse
        raise InputError(
            f"pulse times must be from min_pulse to max_pulse ({shortest:g} to {longest:g} ms)"
        )


def build_valve(valve: ValveWiring) -> Valve:
    """The port is not locked: `crafti valve close` must get through beside a hung daemon."""
    if valve.kind == "manual":
        return ManualValve()
    if valve.kind == "dg645":
        link = valve.link(dg645.LINE, timeout_s=_REPLY_TIMEOUT_S, exclusive=False)
        output = dg645.OUTPUTS.index(valve.output) + 1
        return Dg645(link, output, valve.level, polarity=valve.polarity)
    if valve.kind == "vat590":
        return Vat590(valve.link(timeout_s=_REPLY_TIMEOUT_S, exclusive=False))
    own_link = valve.link(timeout_s=_REPLY_TIMEOUT_S, exclusive=False) if valve.port else None
    driver: Valve = build_plugin("valves", valve.kind, own_link, **valve.options)
    return driver
