"""Sweeps as named runs in the journal, one at a time."""

import asyncio
import time
from typing import Any

from ...config import Config
from ...config.sweep import SweepConfig
from ...dsp import CraftiError, InputError
from ..interlock.state import ValveAccess
from ..recording.recorder import Recorder
from .sweep import Sweep
from .timeline import Timeline

# Just after start-up, the gauge and the valve have yet to answer.
_READY_WITHIN_S = 5.0


class SweepRunner:
    def __init__(
        self, config: Config, interlock: ValveAccess, recorder: Recorder, timeline: Timeline
    ) -> None:
        self._config, self._interlock = config, interlock
        self._recorder, self._timeline = recorder, timeline
        self._task: asyncio.Task[None] | None = None
        self._starting = False
        self._run: dict[str, Any] = {}
        self._recorded: object = None
        self.sweep: Sweep | None = None

    @property
    def busy(self) -> bool:
        return self._starting or (self._task is not None and not self._task.done())

    async def start(self, plan: SweepConfig, name: str | None, note: str | None) -> str:
        """Returns the run's id."""
        valve, lips = self._config.valve, self._config.lips
        assert valve is not None
        lips_ion = lips.ion if lips else None
        if plan.pulse_times and self._interlock.control != "pulse":
            raise InputError("this valve has no pulse times: give pressures")
        permit = await self._permit()
        self.sweep = Sweep(self._interlock, permit, valve, plan, self._timeline, lips_ion=lips_ion)
        name = name or time.strftime("Sweep %Y-%m-%d %H:%M")
        run = self._recorder.start_run(name, "sweep", note=note or None)
        self._run = {"run": run.id, "name": name}
        self._task = asyncio.create_task(self._carry_out(self.sweep), name="sweep")
        return run.id

    async def wait(self) -> None:
        if self._task:
            await asyncio.wait([self._task])

    async def abandon(self) -> None:
        """For the daemon's way out, once the valve has been dealt with."""
        if self._task:
            await asyncio.wait([self._task], timeout=0.5)
            self._task.cancel()
            await self.wait()

    def status(self) -> dict[str, Any] | None:
        return None if self.sweep is None else {**self._run, **self.sweep.status()}

    def record_progress(self) -> None:
        status = self.status()
        if status and (mark := (status["run"], status["step"], status["state"])) != self._recorded:
            self._recorded = mark
            self._recorder.record("sweep", time.time_ns(), status)

    async def _permit(self) -> int:
        if self.busy:
            raise CraftiError("a sweep is already running")
        self._starting = True
        closes = self._interlock.state.closes + 1
        try:
            # Whatever a hand has left open would otherwise pass for the base pressure.
            if problem := await self._interlock.close("a sweep is starting"):
                raise CraftiError(f"the valve is not confirmed closed: {problem}")
            deadline = time.monotonic() + _READY_WITHIN_S
            while (state := self._interlock.state).refusal and not state.trip:
                if time.monotonic() >= deadline:
                    break
                await asyncio.sleep(0.05)
            if self._interlock.state.closes != closes and not state.trip:
                raise CraftiError("the sweep was stopped before it began")
            return await self._interlock.take_permit()
        finally:
            self._starting = False

    async def _carry_out(self, sweep: Sweep) -> None:
        try:
            await sweep.run()
        finally:
            self.record_progress()
            self._recorder.end_run(str(sweep.outcome))
