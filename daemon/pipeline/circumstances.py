"""What held while a transient was taken: the pressure, the valve and the excitation."""

import itertools
import logging
import math
import statistics
import time
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

from ...analysis.linewidths.steady import Steady
from ...analysis.series import Conditions
from ...analysis.series.shots import BEFORE_CHANGE, EXCITATION_CHANGING
from ...config import Config
from ...dsp import CraftiError
from ...dsp.physics import number_density
from ...dsp.physics.gases import rounding_error
from ...firmware_interfaces.gauges import PASCALS
from ...firmware_interfaces.transients import TransientHeader
from .. import sweep
from ..journal import JournalReader
from .clocks import CLOCKS_AGREE_S, FilesClock
from .pairing import NO_PRESSURE, Pairing, PressureHistory, Sample
from .readings import PressureReading

log = logging.getLogger(__name__)

SETTLING = "settling"
CLOCK_OFFSET = "clock_offset"
ARRIVED_LATE = "arrived_late"

# A steady reading flickers by less: one step in the last of three digits is 1%.
_SAME_PRESSURE = 0.02


@dataclass(frozen=True)
class Circumstance:
    """`fields` and `flags` are what the shot's `linewidth` records say of `conditions`."""

    conditions: Conditions
    fields: dict[str, Any]
    flags: tuple[str, ...]


class Circumstances:
    def __init__(
        self,
        config: Config,
        journal: JournalReader,
        valve_at: Callable[[int | None], sweep.Conditions],
    ) -> None:
        self._gauge = config.paired_gauge
        self._config = config
        self._gas_since_ns = self._sample_since_ns = self._excited_since_ns = 0
        self._journal, self._valve_at = journal, valve_at
        self._history = self._gauge and PressureHistory(self._gauge.pace_s, self._recall)
        self._recent_pa: deque[float | None] = deque(maxlen=config.averaging.max_shots)
        self._latest_pa: float | None = None
        self._steady = Steady()
        self._clock_doubted = False
        self.files_clock = FilesClock(config.digitizer.max_delay if config.digitizer else math.inf)

    def reconfigure(self, config: Config) -> None:
        """A late shot from the time of another sample, gas or excitation enters no fit."""
        old, self._config, now_ns = self._config, config, time.time_ns()
        before = _excitations(old)
        if any(before.get(ion, own) != own for ion, own in _excitations(config).items()):
            self._excited_since_ns = now_ns
        if config.sample != old.sample:
            self._sample_since_ns = now_ns
        if config.gas.build() != old.gas.build():
            self._history = self._gauge and PressureHistory(self._gauge.pace_s, self._recall)
            self._gas_since_ns = now_ns
        self._recent_pa = deque(self._recent_pa, maxlen=config.averaging.max_shots)

    def add(self, reading: PressureReading) -> None:
        if self._history and self._gauge and reading.source == self._gauge.name:
            self._history.add(reading)
            self._latest_pa = reading.pressure_pa

    def epoch(self, header: TransientHeader) -> Hashable:
        """Equal for consecutive shots that may be averaged."""
        return self._steady.level(self._latest_pa), self._valve_at(header.time_ns)

    async def of(self, header: TransientHeader, shots: int = 1) -> Circumstance:
        """Call it once a transient, in order. `shots` of them were averaged into this result."""
        valve, pairing = await self._at(header.time_ns)
        doubts: tuple[str, ...] = ()
        if (other_ns := self.files_clock.see(header)) is None:
            self._check_clock(header, pairing)
        else:
            other_valve, other = await self._at(other_ns)
            same = valve == other_valve and _are_alike(pairing, other)
            if self.files_clock.offset_s is not None:
                doubts = (CLOCK_OFFSET,)
                if not same:
                    valve, pairing = sweep.Conditions(), Pairing(flags=(NO_PRESSURE,))
            elif not same and (pairing.pressure_pa or valve.valve_ms):
                doubts = (ARRIVED_LATE,)
                self.files_clock.suspect(header)
        if self._is_from_before_a_change(header):
            doubts += (BEFORE_CHANGE,)
        elif not (valve.excitation_known or header.excitation.complete):
            doubts += (EXCITATION_CHANGING,)
        pairing = self._over_the_average(pairing, shots)
        density_m3 = pairing.pressure_pa and number_density(
            pairing.pressure_pa, self._config.gas.temperature
        )
        conditions = Conditions(
            gauge_m3=density_m3,
            gauge_sd_m3=density_m3 and density_m3 * self._rounding(pairing),
            valve_s=valve.valve_ms / 1e3 if valve.valve_ms and valve.settled else None,
            excitation=header.excitation,
            doubts=header.flags,
        )
        fields = {
            "gauge": self._gauge and self._gauge.name,
            "pressure_pa": pairing.pressure_pa,
            **conditions.fields(),
        }
        return Circumstance(conditions, fields, pairing.flags + doubts)

    def _is_from_before_a_change(self, header: TransientHeader) -> bool:
        excited_ns = 0 if header.excitation.complete else self._excited_since_ns
        changed_ns = max(self._sample_since_ns, self._gas_since_ns, excited_ns)
        return bool(changed_ns) and header.time_ns is not None and header.time_ns < changed_ns

    async def _at(self, time_ns: int | None) -> tuple[sweep.Conditions, Pairing]:
        valve = self._valve_at(time_ns)
        if not valve.settled:
            return valve, Pairing(flags=(SETTLING,))
        return valve, await self._history.at(time_ns) if self._history else Pairing()

    def _check_clock(self, header: TransientHeader, pairing: Pairing) -> None:
        """Say once why a working gauge gives a transient no pressure."""
        if pairing.pressure_pa:
            self._clock_doubted = False
        elif NO_PRESSURE in pairing.flags and header.time_ns and self._latest_pa:
            ahead_s = (header.time_ns - time.time_ns()) / 1e9
            if abs(ahead_s) > CLOCKS_AGREE_S and not self._clock_doubted:
                self._clock_doubted = True
                log.warning(
                    "%s is dated %.0f s %s, and there is no pressure for that time; if it is new, "
                    "set the two computers' clocks alike, or give [digitizer] a clock_offset",
                    header.source,
                    abs(ahead_s),
                    "ahead" if ahead_s > 0 else "ago",
                )

    def _over_the_average(self, pairing: Pairing, shots: int) -> Pairing:
        self._recent_pa.append(pairing.pressure_pa)
        if shots == 1 or pairing.pressure_pa is None:
            return pairing
        averaged = list(itertools.islice(reversed(self._recent_pa), shots))
        known = [pressure_pa for pressure_pa in averaged if pressure_pa is not None]
        if len(known) < len(averaged):
            return Pairing(flags=(NO_PRESSURE,))
        return replace(pairing, pressure_pa=statistics.fmean(known))

    def _rounding(self, pairing: Pairing) -> float:
        """Relative. A driver that does not tell its resolution is taken to show three digits."""
        if pairing.resolution_pa and pairing.indicated_pa:
            return pairing.resolution_pa / math.sqrt(12) / pairing.indicated_pa
        unit = PASCALS[(self._gauge and self._gauge.unit) or "Torr"]
        return rounding_error(pairing.indicated_pa / unit) if pairing.indicated_pa else 0.0

    def _recall(self, start_ns: int, end_ns: int) -> list[Sample]:
        try:
            records = self._journal.between("pressure", start_ns, end_ns)
        except (CraftiError, OverflowError):  # no journal, or a time that none can hold
            return []
        return [
            Sample(
                record.time_ns,
                record.fields["pressure_pa"],
                record.fields["indicated_pa"],
                record.fields.get("resolution_pa"),
            )
            for record in records
            if self._gauge and record.fields.get("source") == self._gauge.name
            if record.fields.get("method") == "gauge" and record.time_ns >= self._gas_since_ns
        ]


def _are_alike(first: Pairing, second: Pairing) -> bool:
    return math.isclose(first.pressure_pa or 0, second.pressure_pa or 0, rel_tol=_SAME_PRESSURE)


def _excitations(config: Config) -> dict[str | None, object]:
    """Under None, that of the ions with no name."""
    return {None: config.excitation, **{name: config.excitation_of(name) for name in config.ions}}
