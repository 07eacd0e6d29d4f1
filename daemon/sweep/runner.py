"""Sweeps as named runs in the journal, one at a time, alone or as the steps of a scan."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any

from ...config import Config
from ...config.changing.edits import Edits
from ...config.changing.scan import ScanStep
from ...config.sweep import SweepConfig
from ...dsp import CraftiError, InputError
from ..interlock.state import ValveAccess
from ..recording.recorder import Recorder
from ..records.messages import Fields
from ..records.runs import Run
from .scan import Scan
from .sweep import Sweep
from .timeline import Timeline

# Changes the experiment, and calls what it is given to start the run that follows.
Change = Callable[[Edits, Callable[[], object] | None], Awaitable[object]]

# Just after start-up, the gauge and the valve have yet to answer.
_READY_WITHIN_S = 5.0


class SweepRunner:
    def __init__(
        self,
        config: Callable[[], Config],
        change: Change,
        interlock: ValveAccess,
        recorder: Recorder,
        timeline: Timeline,
    ) -> None:
        self._config, self._change, self._interlock = config, change, interlock
        self._recorder, self._timeline = recorder, timeline
        self._task: asyncio.Task[None] | None = None
        self._starting = False
        self._run: dict[str, Any] = {}
        self._recorded: object = None
        self._has_had_spectra = False
        self.sweep: Sweep | None = None
        # The newest one, until a sweep of its own follows it.
        self.scan: Scan | None = None
        recorder.on_run_end(self._close_step)

    @property
    def busy(self) -> bool:
        return self._starting or (self._task is not None and not self._task.done())

    async def start(
        self, plan: SweepConfig, name: str | None, note: str | None, edits: Edits | None = None
    ) -> str:
        """Returns the run's id."""
        self._require_idle(plan)
        self._starting = True
        try:
            name = name or time.strftime("Sweep %Y-%m-%d %H:%M")
            sweep = await self._open(plan, name, note, edits, None)
        finally:
            self._starting = False
        self.scan, self._task = None, asyncio.create_task(self._carry_out(sweep), name="sweep")
        return str(self._run["run"])

    def start_scan(
        self, plan: SweepConfig, name: str | None, note: str | None, steps: Sequence[ScanStep]
    ) -> str:
        """Returns the scan's id."""
        self._require_idle(plan)
        if trip := self._interlock.state.trip:
            raise CraftiError(f"the interlock has tripped ({trip.message}): reset it first")
        name = name or time.strftime("Scan %Y-%m-%d %H:%M")
        table = self._config().generator
        scan = self.scan = Scan(
            name,
            steps,
            table.build() if table else None,
            self._interlock,
            self._recorder,
            self._timeline,
        )
        sweep_at = partial(self._sweep_at, scan, plan, note)
        self._task = asyncio.create_task(scan.run(sweep_at), name="scan")
        return scan.id

    def confirm(self) -> bool:
        """Take the operator's word for what a prompt asked. False if none did."""
        return any(asker and asker.confirm() for asker in (self.scan, self.sweep))

    def observe(self, kind: str, time_ns: int, fields: Fields) -> None:
        self._has_had_spectra |= kind == "ion_shots"
        if self.sweep:
            self.sweep.observe(kind, time_ns, fields)
        if self.scan:
            self.scan.observe(kind, fields)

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

    def _require_idle(self, plan: SweepConfig) -> None:
        if self.busy:
            raise CraftiError("a sweep is already running")
        if plan.pulse_times and self._interlock.control != "pulse":
            raise InputError("this valve has no pulse times: give pressures")

    async def _sweep_at(
        self, scan: Scan, plan: SweepConfig, note: str | None, step: ScanStep
    ) -> Sweep:
        try:
            scan.require_going()
            sweep = await self._open(plan, f"{scan.name}, {step.label}", note, step.edits, scan.id)
        except CraftiError:
            await self._change(step.edits, None)  # the spectrometer has the new excitation by now
            raise
        await self._carry_out(sweep)
        return sweep

    async def _open(
        self, plan: SweepConfig, name: str, note: str | None, edits: Edits | None, scan: str | None
    ) -> Sweep:
        permit = await self._permit()
        start_run = partial(self._recorder.start_run, name, "sweep", note=note or None, scan=scan)
        try:
            await self._change(edits, start_run) if edits else start_run()
        except BaseException:
            self._interlock.request_close("the sweep did not start")  # which ends the permit
            raise
        valve, lips = self._config().valve, self._config().lips
        assert valve is not None
        lips_ion = lips.ion if lips else None
        self.sweep = Sweep(self._interlock, permit, valve, plan, self._timeline, lips_ion=lips_ion)
        self.sweep.tally.follows_spectrum = self._has_had_spectra and self._config().finds_every_ion
        self._run = {"run": self._recorder.run.id, "name": name, "scan": scan}
        return self.sweep

    async def _permit(self) -> int:
        closes = self._interlock.state.closes + 1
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

    async def _carry_out(self, sweep: Sweep) -> None:
        try:
            await sweep.run()
        finally:
            self.record_progress()
            self._recorder.end_run(str(sweep.outcome))

    def _close_step(self, run: Run) -> None:
        if self.scan and self.sweep and run.scan == self.scan.id:
            self.scan.close_step(run, self.sweep.outcome)
