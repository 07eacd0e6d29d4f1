"""One step of a sweep: reach a pressure, and stay until its transients are in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ...config.sweep import SweepConfig
from ...config.valve import ValveConfig
from ..interlock.hazards import in_torr
from .manual import ManualRegulator
from .motorised import MotorisedRegulator
from .pace import Outcome, Pace, SweepEndedError
from .pulsed import PulsedRegulator
from .tally import Tally, Visit
from .timeline import Conditions, Timeline

# After so many empty transients, and none with a line, a pressure is too high for the ions.
_EMPTY_TRANSIENTS = 30
# Lets a transient that has begun decay before the valve moves.
_LAST_TRANSIENT_S = 0.1


class Regulator(Protocol):
    @property
    def setting(self) -> float | None: ...

    async def prepare(self) -> float:
        """The base pressure."""

    async def reach(self, target_pa: float, tolerance: float) -> float:
        """Come as near as the valve can, and return that pressure."""

    async def dwell(
        self, enough: Callable[[], bool], reason: str, mark: Callable[[bool], None]
    ) -> None:
        """Hold the pressure until `enough()` or the step's deadline, marking when it is steady."""


@dataclass(frozen=True)
class Step:
    """A pressure to reach, or a pulse time to use as it is."""

    pressure_pa: float | None = None
    tolerance: float = 0.0
    pulse_s: float | None = None


class Stepper:
    """`lips_ion` is None unless the sweep is bracketed."""

    def __init__(
        self,
        pace: Pace,
        valve: ValveConfig,
        plan: SweepConfig,
        tally: Tally,
        timeline: Timeline,
        lips_ion: str | None,
        clock_ns: Callable[[], int],
    ) -> None:
        self._pace, self._plan, self._tally, self._lips_ion = pace, plan, tally, lips_ion
        self._timeline, self._clock_ns = timeline, clock_ns
        self.regulator = _regulator_for(pace, valve, plan)
        self.target = Step()
        self.state = "settling"
        self.moves_s: list[float] = []
        self.dwelling_s = 0.0
        self.warnings: list[str] = []

    async def visit(
        self, step: Step, shots: int, *, lips: bool = False, until_precise: bool = False
    ) -> Visit:
        pace, number, self.target = self._pace, self._timeline.new_step(), step
        began, self.state = pace.now(), "settling"
        self.mark(number, settled=False)
        await pace.pause(_LAST_TRANSIENT_S, "waiting for the last transient to end")
        visit = Visit(await self._go_to(step))
        arrived, self.state = pace.now(), "acquiring"
        self._tally.visits[number] = visit
        await self._ask_for_ions(lips)

        def enough() -> bool:
            count = self._tally.shots(visit, lips=lips)
            if count:
                pace.ask(None)
            elif not lips and visit.without_signal >= _EMPTY_TRANSIENTS and self._tally.levels():
                return True
            early = until_precise and count >= self._plan.transients_per_step and self.precise()
            return count >= shots or early

        reason = f"acquiring {shots} transients" + (f" of {self._lips_ion}" if lips else "")
        await self.regulator.dwell(enough, reason, lambda settled: self.mark(number, settled))
        self.moves_s.append(arrived - began)
        self.dwelling_s += 0 if lips else pace.now() - arrived
        if not self._tally.shots(visit, lips=lips):
            self._note_empty(visit, lips)
        return visit

    async def _go_to(self, step: Step) -> float:
        if step.pressure_pa is None:
            assert isinstance(self.regulator, PulsedRegulator)
            self.regulator.setting = step.pulse_s
            return 0.0
        reached_pa = await self.regulator.reach(step.pressure_pa, step.tolerance)
        if abs(reached_pa / step.pressure_pa - 1) > 0.3:
            self.warn(f"the valve gave {in_torr(reached_pa)} for {in_torr(step.pressure_pa)}")
        return reached_pa

    async def _ask_for_ions(self, lips: bool) -> None:
        """The prompt goes as soon as the right ions are seen."""
        earlier = list(self._tally.visits.values())[-2:-1]
        if self._lips_ion and not any(self._tally.shots(visit, lips=lips) for visit in earlier):
            wanted = self._lips_ion if lips else "the ions of interest"
            self._pace.ask(f"Set the spectrometer to measure {wanted}.")
        if lips and not self._tally.lips_seen:
            # Until then nothing counts as settled, or the series would seem to have begun.
            reason = f"waiting for a line of {self._lips_ion}"
            await self.regulator.dwell(lambda: self._tally.lips_seen, reason, lambda settled: None)
            if not self._tally.lips_seen:
                raise SweepEndedError(Outcome.FAILED, f"no line of {self._lips_ion} came")

    def _note_empty(self, visit: Visit, lips: bool) -> None:
        where = f"at step {len(self._tally.visits)}"
        if not visit.rows:
            cure = "check the digitizer, its trigger and its clock"
            raise SweepEndedError(Outcome.FAILED, f"no transient came {where}: {cure}")
        if lips or not self._tally.levels():
            ion = self._lips_ion if lips else "any ion"
            raise SweepEndedError(Outcome.FAILED, f"no usable line of {ion} came {where}")
        self.warn(f"no usable line came {where}")

    def warn(self, warning: str) -> None:
        self.warnings = [*self.warnings[-19:], warning]

    def precise(self) -> bool:
        precision = self._tally.precision
        return precision is not None and precision <= self._plan.precision

    def pulse_ms(self) -> float | None:
        pulse_s = self.regulator.setting if self._pace.interlock.control == "pulse" else None
        return None if pulse_s is None else round(1e3 * pulse_s, 6)

    def mark(self, step: int, settled: bool) -> None:
        valve_ms = self.pulse_ms() if settled else None
        self._timeline.mark(self._clock_ns(), Conditions(settled, valve_ms, step))


def _regulator_for(pace: Pace, valve: ValveConfig, plan: SweepConfig) -> Regulator:
    if pace.interlock.control == "pulse":
        return PulsedRegulator(pace, plan.settled_drift, valve.pulse_delay, valve.pulse_window)
    if pace.interlock.control == "manual":
        return ManualRegulator(pace, plan.settled_drift)
    return MotorisedRegulator(pace, plan.settled_drift)
