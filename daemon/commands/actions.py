"""What each command does."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from ...config.changing.scan import scan_steps
from ...config.quantities import Table
from ...dsp import CraftiError, InputError
from ..interlock.guard.handle import Guard
from ..recording.recorder import Recorder
from ..sweep.runner import SweepRunner
from .arguments import NewRun, NoArguments, Reload, SweepRequest, parsed
from .changes import LiveConfig
from .runs import RunActions
from .signing import Answer, Command
from .valve import CLOSED, MANUAL


class Actions:
    def __init__(
        self, live: LiveConfig, recorder: Recorder, valve: tuple[Guard, SweepRunner] | None
    ) -> None:
        self._live, self._recorder, self._valve = live, recorder, valve
        # Held by whatever starts a run or changes the experiment.
        self._turn = asyncio.Lock()
        self._table: dict[str, tuple[type[Table], Callable[[Any], Awaitable[Answer]]]] = {
            "start_sweep": (SweepRequest, self.start_sweep),
            "stop_sweep": (NoArguments, self._stop_sweep),
            "confirm": (NoArguments, self._confirm),
            "reset_interlock": (NoArguments, self._reset_interlock),
            "reload": (Reload, self._reload),
            "new_run": (NewRun, self._new_run),
            **RunActions(recorder).table,
        }

    async def carry_out(self, command: Command) -> Answer:
        if command.action == "close_valve":  # whatever else it carries
            return await self._close("the valve was closed by a command")
        if command.action not in self._table:
            known = ", ".join(["close_valve", *self._table])
            raise InputError(f"unknown command {command.action!r}: the commands are {known}")
        model, action = self._table[command.action]
        return await action(parsed(model, command.arguments))

    async def start_sweep(self, request: SweepRequest) -> Answer:
        guard, runner = self._require_valve()
        if runner.busy:
            raise CraftiError("a sweep is already running")
        closes = guard.state.closes

        def require_unstopped(own_closes: int = 0) -> None:
            if guard.state.closes != closes + own_closes:
                raise CraftiError("the sweep was stopped before it began")

        async with self._while_idle():
            require_unstopped()
            config, name, note = self._live.config, request.name, request.note
            plan, edits = request.plan(config), request.edits(config)
            if not request.excitations:
                run = await runner.start(plan, name, note, edits)
                return Answer(True, "The sweep has started.", {"run": run})
            steps = scan_steps(config, request.excitations)
            await asyncio.to_thread(self._live.require_possible, [step.edits for step in steps])
            if edits:
                await self._live.change(edits)
            if problem := await guard.close("a scan is starting"):
                raise CraftiError(f"the valve is not confirmed closed: {problem}")
            require_unstopped(own_closes=1)
            scan = runner.start_scan(plan, name, note, steps)
            return Answer(True, "The scan has started.", {"scan": scan})

    async def _stop_sweep(self, _: NoArguments) -> Answer:
        guard, runner = self._require_valve()
        if not (runner.busy or self._turn.locked()):
            return Answer(True, "No sweep is running.")
        answer = await self._close("the sweep was stopped by a command")
        if guard.control == "manual":
            return Answer(True, "The sweep is stopped. Close the leak valve by hand.")
        await runner.wait()
        return Answer(True, "The sweep is stopped, and the valve closed.") if answer.ok else answer

    async def _close(self, reason: str) -> Answer:
        guard, _ = self._require_valve()
        if problem := await guard.close(reason):
            return Answer(False, f"the valve may be open: {problem}. Shut off the gas supply")
        return MANUAL if guard.control == "manual" else CLOSED

    async def _confirm(self, _: NoArguments) -> Answer:
        """The operator has done what a prompt asked."""
        if not self._require_valve()[1].confirm():
            raise CraftiError("nothing is waiting for the operator")
        return Answer(True, "Noted.")

    async def _reset_interlock(self, _: NoArguments) -> Answer:
        guard = self._require_valve()[0]
        if not guard.report.restored:
            raise CraftiError("not reset: the record of earlier trips has not been read yet")
        if (trip := guard.state.trip) is None:
            return Answer(True, "The interlock has not tripped.")
        await guard.reset()
        for _attempt in range(100):
            if guard.report.saved != trip:
                return Answer(True, f"The interlock is reset. It had tripped: {trip.message}.")
            await asyncio.sleep(0.02)
        return Answer(True, "The interlock is reset, but the disk has yet to record that.")

    async def _reload(self, request: Reload) -> Answer:
        async with self._while_idle():
            return await self._live.reload(request, request.digest)

    @asynccontextmanager
    async def _while_idle(self) -> AsyncIterator[None]:
        async with self._turn:
            if self._valve and self._valve[1].busy:
                raise CraftiError("a sweep is running: stop it first")
            yield

    async def _new_run(self, text: NewRun) -> Answer:
        start = partial(self._recorder.start_run, text.name or None, note=text.note or None)
        async with self._while_idle():
            await self._live.change(edits, start) if (
                edits := text.edits(self._live.config)
            ) else start()
            return Answer(True, "A new run has started.", {"run": self._recorder.run.id})

    def _require_valve(self) -> tuple[Guard, SweepRunner]:
        if self._valve is None:
            raise InputError("the daemon's config has no [valve]")
        return self._valve
