"""A gauge's answer, as the pipeline passes it on."""

from dataclasses import dataclass
from typing import Any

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
    # One step of the last digit of `indicated_pa`, if the driver knows it.
    resolution_pa: float | None = None

    def fields(self) -> dict[str, Any]:
        """The body of a `pressure` message."""
        return {
            "source": self.source,
            "method": "gauge",
            "state": self.state,
            "pressure_pa": self.pressure_pa,
            "density_m3": self.density_m3,
            "indicated_pa": self.indicated_pa,
            "resolution_pa": self.resolution_pa,
            "flags": list(self.flags),
        }
