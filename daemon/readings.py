"""A gauge's answer as the daemon's parts share it."""

from dataclasses import dataclass, replace
from typing import Any

from ..config.gauge import GaugeConfig
from ..dsp.physics import Gas, true_pressure
from ..firmware_interfaces.devices import GaugeReading, GaugeState

# The state of a gauge whose controller did not answer. The others are those of `GaugeState`.
SILENT = "silent"


@dataclass(frozen=True)
class PressureReading:
    """One poll of one gauge. The pressures are None unless `state` is "ok".

    `time_ns` is UTC and dates the reading. `monotonic_s` is the event loop's clock at the same
    instant, for ages and deadlines. `pressure_pa` and `density_m3` are corrected for the gas.
    """

    source: str
    time_ns: int
    monotonic_s: float
    state: str
    indicated_pa: float | None = None
    pressure_pa: float | None = None
    density_m3: float | None = None
    flags: tuple[str, ...] = ()

    def fields(self) -> dict[str, Any]:
        """The body of a `pressure` message."""
        return {
            "source": self.source,
            "method": "gauge",
            "state": self.state,
            "pressure_pa": self.pressure_pa,
            "density_m3": self.density_m3,
            "indicated_pa": self.indicated_pa,
            "flags": list(self.flags),
        }


def cell_pressure(reading: GaugeReading, gauge: GaugeConfig, gas: Gas) -> float | None:
    """The true pressure in the cell, in Pa: corrected for the gas, and for where the gauge sits."""
    if reading.state != GaugeState.OK or reading.indicated_pa is None:
        return None
    gas = replace(gas, gauge_sensitivity=gauge.sensitivity or gas.gauge_sensitivity)
    base_pa = gauge.base_pressure or 0.0
    return gauge.cell_factor * true_pressure(
        reading.indicated_pa, gas, reading.calibrated_gas, base_pa
    )
