"""What each command does."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from ...config import Config
from ...config.quantities import Table
from ...dsp import CraftiError, InputError
from ..interlock.guard.handle import Guard
from ..recording.recorder import Recorder
from ..sweep.runner import SweepRunner
from .arguments import Annotation, NoArguments, RunText, SweepRequest, parsed
from .signing import Answer, Command
from .valve import CLOSED, MANUAL


class Actions:
    def __init__(
        self, config: Config, recorder: Recorder, valve: tuple[Guard, SweepRunner] | None
    ) -> None:
        self._config, self._recorder, self._valve = config, recorder, valve
        self._table: dict[str, tuple[type[Table], Callable[[Any], Awaitable[Answer]]]] = {
            "start_sweep": (SweepRequest, self.start_sweep),
            "stop_sweep": (NoArguments, self._stop_sweep),
            "confirm": (NoArguments, self._confirm),
            "reset_interlock": (NoArguments, self._reset_interlock),
            "new_run": (RunText, self._new_run),
            "name_run": (Annotation, self._annotate),
            "add_note": (Annotation, self._annotate),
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
        _, runner = self._require_valve()
        run = await runner.start(request.plan(self._config), request.name, request.note)
        return Answer(True, "The sweep has started.", {"run": run})

    async def _stop_sweep(self, _: NoArguments) -> Answer:
        guard, runner = self._require_valve()
        if not runner.busy:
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
        """The operator has done what a manual valve's prompt asked."""
        sweep = self._require_valve()[1].sweep
        if sweep is None or not sweep.confirm():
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

    async def _new_run(self, text: RunText) -> Answer:
        if self._valve and self._valve[1].busy:
            raise CraftiError("a sweep is running: stop it first")
        run = self._recorder.start_run(text.name or None, note=text.note or None)
        return Answer(True, "A new run has started.", {"run": run.id})

    async def _annotate(self, text: Annotation) -> Answer:
        if text.name is None and text.note is None:
            raise InputError("give a name or a note")
        if text.run is not None:  # an earlier run is read back, so its end must be on disk
            try:
                await asyncio.wait_for(self._recorder.flush(), 5)
            except TimeoutError:
                raise CraftiError("not saved: the journal is not being written") from None
        run = self._recorder.annotate_run(name=text.name, note=text.note, run_id=text.run)
        return Answer(True, "Saved.", {"run": run.id})

    def _require_valve(self) -> tuple[Guard, SweepRunner]:
        if self._valve is None:
            raise InputError("the daemon's config has no [valve]")
        return self._valve
