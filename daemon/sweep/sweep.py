"""One pressure sweep, from a closed valve to a closed valve."""

import asyncio
import math
import statistics
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from ...config.sweep import SweepConfig
from ...config.valve import ValveConfig
from ...dsp import CraftiError
from ..interlock.hazards import CLOSE_BY_HAND, in_torr
from ..interlock.state import ValveAccess
from ..records.messages import Fields
from .manual import ManualRegulator
from .pace import Outcome, Pace, SweepEndedError
from .planner import SAME_LEVEL, Costs, ladder, missing_level, most_informative
from .stepper import Step, Stepper
from .tally import Tally
from .timeline import Conditions, Timeline

_LIPS_LEVELS = 4
_LAST_RESULTS_S, _LAST_SPECTRA_S = 0.5, 30.0
_MOST_NAMED = 100
# Any pressure near a chosen one tells as much. A listed one is meant.
_CHOSEN_TOLERANCE, _LISTED_TOLERANCE = 0.2, 0.05


class Sweep:
    """Feed it the daemon's records with `observe` while `run` is under way."""

    def __init__(
        self,
        interlock: ValveAccess,
        permit: int,
        valve: ValveConfig,
        plan: SweepConfig,
        timeline: Timeline,
        *,
        lips_ion: str | None = None,
        clock_ns: Callable[[], int] = time.time_ns,
    ) -> None:
        self.plan = plan
        self.pace = Pace(interlock, permit, plan.step_timeout)
        self.tally = Tally(lips_ion)
        self._timeline, self._clock_ns = timeline, clock_ns
        self._lips_ion = None if plan.lips is False else lips_ion
        self._stepper = Stepper(
            self.pace, valve, plan, self.tally, timeline, self._lips_ion, clock_ns
        )
        self._regulator = self._stepper.regulator
        self._lowest_pa, self._highest_pa = plan.pressure_range(valve.max_pressure)
        self._listed = [Step(pressure, _LISTED_TOLERANCE) for pressure in plan.pressures]
        self._listed += [Step(pulse_s=pulse) for pulse in plan.pulse_times]
        self._began, self._began_ns = self.pace.now(), clock_ns()
        self._ended: float | None = None
        self._stuck: str | None = None
        self._closes_before = interlock.state.closes
        self.phase = "series"
        self.outcome: Outcome | None = None
        self.message: str | None = None

    def observe(self, kind: str, time_ns: int, fields: Fields) -> None:
        if self._ended is not None or time_ns < self._began_ns:
            return
        if kind == "linewidth":
            self.tally.add_linewidth(time_ns, self._step_at(time_ns), fields)
        elif kind == "ccs":
            self.tally.add_ccs(fields)
        elif kind == "ion_shots":
            self.tally.add_ion_shots(self._step_at(time_ns), fields)
        elif kind == "ion_results":
            self.tally.add_ion_results(fields)
            # An error falls as the root of the time, and half the time is kept in hand.
            times = self.plan.time_limit / 2 / max(self.pace.now() - self._began, 1e-3)
            self.tally.patience = self.plan.precision * math.sqrt(max(times, 1))

    def _step_at(self, time_ns: int) -> int | None:
        conditions = self._timeline.at(time_ns)
        return conditions.step if conditions.settled else None

    async def run(self) -> None:
        """However it ends, the valve has been ordered closed and `outcome` is set."""
        outcome, self.message = Outcome.STOPPED, "the daemon stopped"
        try:
            self._stepper.mark(self._timeline.new_step(), settled=False)
            outcome, self.message = await self._measure()
        except SweepEndedError as end:
            outcome, self.message = end.outcome, str(end)
        except Exception as error:
            outcome, self.message = self._explain(error)
        except BaseException:
            self._finish(outcome)
            raise
        finally:
            self.pace.interlock.request_close("the sweep has ended")
        try:
            await self._close_valve()
            if outcome in (Outcome.PRECISE, Outcome.COMPLETED, Outcome.TIME_LIMIT):
                await self._until_results(asyncio.sleep)
        finally:
            self._finish(outcome)

    @property
    def left_open(self) -> str | None:
        manual = self._regulator if isinstance(self._regulator, ManualRegulator) else None
        if manual and manual.may_be_open and self.outcome:
            return "the manual valve was not seen to close"
        return None

    @property
    def valve_problem(self) -> str | None:
        return self._stuck or self.left_open

    @property
    def closed_by_another(self) -> bool:
        """Since it began, and up to now. At its end it asks twice itself."""
        return self.pace.interlock.state.closes > self._closes_before + 2

    def confirm(self) -> bool:
        """Take the operator's word for what a manual valve's prompt asked. False if none did."""
        if not isinstance(self._regulator, ManualRegulator):
            return False
        if self.left_open:
            self._regulator.may_be_open = False
            return True
        self.pace.confirmed = self.pace.prompt is not None
        return self.pace.confirmed

    def status(self) -> dict[str, Any]:
        pace, running = self.pace, self._ended is None
        deadline = min(pace.deadline or pace.ends_at, pace.ends_at)
        ions, unreached = self.tally.short_of(self.plan.precision)
        return {
            "state": self._stepper.state,
            "phase": self.phase,
            "reason": pace.reason if running else None,
            "deadline_s": max(deadline - pace.now(), 0.0) if running else None,
            "prompt": CLOSE_BY_HAND if self.left_open else pace.prompt if running else None,
            "step": len(self.tally.visits) + (self._stepper.state == "settling"),
            "target_pa": self._stepper.target.pressure_pa,
            "pulse_ms": self._stepper.pulse_ms(),
            "precision": self.tally.precision,
            "wanted_precision": None if self._listed else self.plan.precision,
            "transients": self.tally.transients,
            "transients_used": self.tally.transients_used,
            "elapsed_s": (self._ended or pace.now()) - self._began,
            "time_limit_s": self.plan.time_limit,
            "outcome": self.outcome,
            "message": self.message if self.outcome else None,
            "warnings": self._stepper.warnings,
            "valve_problem": self.valve_problem,
            "results": self.tally.results if self.outcome else [],
            "ions": ions,
            "ions_reached": ions - len(unreached),
            "unreached": unreached[:_MOST_NAMED] if self.outcome else [],
        }

    async def _measure(self) -> tuple[Outcome, str]:
        pace = self.pace
        pace.ends_at = limit = self._began + self.plan.time_limit
        self._fit_range_above(await self._regulator.prepare())
        if not self._lips_ion:
            return await self._series()
        await self._calibrate("lips_before")
        pace.ends_at -= pace.now() - self._began  # the second calibration needs as long
        try:
            ending = await self._series()
        except SweepEndedError as end:
            if end.outcome is not Outcome.TIME_LIMIT:
                raise
            ending = end.outcome, str(end)
        pace.ends_at = limit
        await self._calibrate("lips_after")
        return ending

    def _fit_range_above(self, base_pa: float) -> None:
        self._lowest_pa = max(self._lowest_pa, 1.5 * base_pa)
        if not self._listed and self._highest_pa < 2 * self._lowest_pa:
            message = f"the base pressure of {in_torr(base_pa)} leaves too little range to sweep"
            raise SweepEndedError(Outcome.FAILED, message)

    async def _series(self) -> tuple[Outcome, str]:
        self.phase = "series"
        for step in self._listed or self._ladder(self.plan.levels):
            visit = await self._stepper.visit(step, self.plan.transients_per_step)
            if not self._listed and not self.tally.shots(visit):
                break
        if self._listed:
            return Outcome.COMPLETED, "every step of the list is done"
        for _ in range(self.plan.levels):
            pressures = [level.pressure_pa for level in self.tally.levels()]
            if (missing := missing_level(pressures, self.plan.levels)) is not None:
                await self._stepper.visit(Step(missing, SAME_LEVEL), self.plan.transients_per_step)
        while not await self._stays_precise():
            await self._refine()
        return Outcome.PRECISE, f"the precision of {100 * self.plan.precision:g}% is reached"

    async def _stays_precise(self) -> bool:
        """The transients still on their way can change the error, either way."""
        if not self._stepper.precise():
            return False
        self._stepper.mark(self._timeline.new_step(), settled=False)
        await self.pace.pause(_LAST_RESULTS_S, "waiting for the last results")
        await self._until_results(partial(self.pace.pause, reason="waiting for the last results"))
        return self._stepper.precise()

    async def _until_results(self, pause: Callable[[float], Awaitable[None]]) -> None:
        """Those of a whole spectrum come some seconds after its shots."""
        given_up = self.pace.now() + _LAST_SPECTRA_S
        while self.tally.results_are_due and self.pace.now() < given_up:
            await pause(0.1)

    async def _refine(self) -> None:
        levels, stepper = self.tally.levels(), self._stepper
        taken = sum(level.shots for level in levels)
        costs = Costs(
            shot_s=max(stepper.dwelling_s, 1e-3) / max(taken, 1),
            move_s=statistics.median(stepper.moves_s[: self.plan.levels]),
        )
        # No higher than the ions, or the valve, have been seen to go.
        top_pa = min(max((level.pressure_pa for level in levels), default=0.0), self._highest_pa)
        fewest = max(self.plan.transients_per_step, taken // 8)
        range_pa = min(self._lowest_pa, top_pa), top_pa
        choice = most_informative(
            levels, self.tally.precision, range_pa, fewest, costs, shared=self.tally.shared
        )
        if choice is None:
            raise SweepEndedError(Outcome.FAILED, "fewer than two pressures gave a decay rate")
        await stepper.visit(Step(choice[0], SAME_LEVEL), choice[1], until_precise=True)

    async def _calibrate(self, phase: str) -> None:
        self.phase = phase
        steps = self._listed or self._ladder(_LIPS_LEVELS)
        for step in steps[::-1] if phase == "lips_after" else steps:
            await self._stepper.visit(step, self.plan.transients_per_step, lips=True)

    def _ladder(self, count: int) -> list[Step]:
        pressures = ladder(self._lowest_pa, self._highest_pa, count)
        tolerance = min(_CHOSEN_TOLERANCE, (pressures[1] / pressures[0] - 1) / 3)
        return [Step(pressure, tolerance) for pressure in pressures]

    def _explain(self, error: Exception) -> tuple[Outcome, str]:
        """A refusal by the interlock has a better name than its own message."""
        try:
            self.pace.check()
        except SweepEndedError as end:
            return end.outcome, str(end)
        return Outcome.FAILED, str(error) if isinstance(error, CraftiError) else repr(error)

    async def _close_valve(self) -> None:
        pace = self.pace
        self._stepper.mark(self._timeline.new_step(), settled=False)
        self._stepper.state, pace.reason, pace.permit = "closing", "closing the valve", None
        pace.ask(None)
        pace.ends_at = float("inf")
        pace.deadline = pace.now() + pace.interlock.limits.close_timeout_s
        self._stuck = await pace.interlock.close("the sweep has ended")
        if isinstance(self._regulator, ManualRegulator):
            await self._regulator.see_closed(min(self.plan.pressures, default=self._lowest_pa))

    def _finish(self, outcome: Outcome) -> None:
        for ion in self.tally.unseen:
            self._stepper.warn(f"{ion} gave no usable line, and is left out")
        ions, unreached = self.tally.short_of(self.plan.precision)
        if unreached and not self._listed and outcome in (Outcome.PRECISE, Outcome.TIME_LIMIT):
            more = f", and {len(unreached) - 5} more" * (len(unreached) > 5)
            names = "; ".join(unreached[:5])
            self._stepper.warn(
                f"{len(unreached)} of {ions} ions fall short of the precision: {names}{more}"
            )
            if outcome is Outcome.PRECISE:
                self.message = f"{self.message} by {ions - len(unreached)} of {ions} ions"
        self._timeline.mark(self._clock_ns(), Conditions(step=self._timeline.new_step()))
        self._stepper.state, self.outcome, self._ended = "ended", outcome, self.pace.now()
