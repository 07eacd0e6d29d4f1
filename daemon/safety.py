"""The interlock, the sweep and the commands, as one part of the daemon."""

import asyncio
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from ..config import Config
from ..config.gauge import build_gauges
from ..firmware_interfaces.devices import Gauge
from .commands.access import Access, current_secret, write_access
from .commands.actions import Actions
from .commands.arguments import SweepRequest, parsed
from .commands.changes import LiveConfig
from .commands.desk import Desk
from .commands.signing import Signer
from .interlock.guard.handle import Guard, require_closed
from .interlock.keeper import disconnect_all
from .interlock.reporting import Reporter, interlock_status, valve_status
from .process.background import in_background
from .process.signals import hearing_stop_signals
from .recording.recorder import Recorder
from .records.messages import Fields
from .sweep import Conditions, Timeline
from .sweep.runner import SweepRunner

_REPORT_EVERY_S = 0.05
# How long an orderly end may take after a second signal. The guard closes the valve regardless.
_LAST_GRACE_S = 10.0


class Safety:
    """Nest it so: `with safety.stop_on_signals(stop)`, then `async with safety`, then the rest.

    Leaving stops the guard, waits until the valve is closed, and raises if it is not.
    """

    def __init__(self, config: Config, guard: Guard | None) -> None:
        self._config, self._guard = config, guard
        self._started_ns = time.time_ns()
        self._timeline = Timeline()
        self._serving = asyncio.Event()
        self._company: asyncio.Task[None] | None = None
        self._runner: SweepRunner | None = None
        self._desk: Desk | None = None
        # Set once commands are taken.
        self.listening = asyncio.Event()
        # What the daemon polls. Those that the interlock needs are read through the guard.
        guarded = guard.gauges if guard else {}
        own = build_gauges([table for table in config.gauge if table.name not in guarded])
        self.gauges: dict[str, Gauge] = {**own, **guarded}

    async def __aenter__(self) -> Self:
        if self._guard:
            self._company = asyncio.create_task(self._guard.keep_company())
        return self

    async def __aexit__(self, error_type: object, error: BaseException | None, _: object) -> None:
        problem = (self._guard and self._guard.stop()) or self._left_open()
        if self._company:
            self._company.cancel()
            await asyncio.wait([self._company])
        await disconnect_all(self.gauges.values())
        require_closed(problem, error)

    @contextmanager
    def stop_on_signals(self, stop: asyncio.Event) -> Iterator[None]:
        """A stop signal closes the valve. A second one ends a process that hangs on its way out."""
        loop, signals = asyncio.get_running_loop(), 0
        last_resort = threading.Timer(_LAST_GRACE_S, os._exit, [1])

        def heard() -> None:
            nonlocal signals
            signals += 1
            if signals == 2:
                last_resort.start()
            if self._guard:
                self._guard.request_last_close()
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(stop.set)

        try:
            with hearing_stop_signals(heard, may_suspend=self._guard is None):
                yield
        finally:
            last_resort.cancel()

    async def serve(self, recorder: Recorder, live: LiveConfig) -> None:
        """Take commands, and report the valve and the interlock, until cancelled."""
        guard, valve, reporter = self._guard, None, None
        if guard:
            reporter = Reporter(guard, recorder)
            self._runner = SweepRunner(
                lambda: live.config, live.change, guard, recorder, self._timeline
            )
            valve = guard, self._runner
        self._actions = Actions(live, recorder, valve)
        self._serving.set()
        opening = asyncio.create_task(self._open_desk(recorder), name="commands")
        try:
            while True:
                self._report(reporter)
                await asyncio.sleep(_REPORT_EVERY_S)
        finally:
            opening.cancel()
            if guard:
                await guard.close_for_good()
            await asyncio.wait([opening])
            if self._runner:
                await self._runner.abandon()
            if self._desk:
                await self._desk.close()
            self._report(reporter)

    async def start_sweep(self, **request: Any) -> str:
        """Start one as the `start_sweep` command would, and return its run's id, or its scan's."""
        await self._serving.wait()
        answer = await self._actions.start_sweep(parsed(SweepRequest, request))
        return str(answer.details.get("run") or answer.details["scan"])

    async def sweep_ended(self) -> None:
        if self._runner:
            await self._runner.wait()

    def observe(self, kind: str, time_ns: int, fields: Fields) -> None:
        if self._runner:
            self._runner.observe(kind, time_ns, fields)

    def conditions_at(self, time_ns: int | None) -> Conditions:
        return self._timeline.at(time_ns)

    def status(self) -> dict[str, Any]:
        return {
            "valve": self._guard and valve_status(self._guard),
            "interlock": self._guard and interlock_status(self._guard),
            "sweep": self._runner and self._runner.status(),
            "scan": self._runner and self._runner.scan and self._runner.scan.status(),
            "commands": {"ready": self.listening.is_set(), "refused": self._refused()},
        }

    def _refused(self) -> int:
        return self._desk.refused if self._desk else 0

    def _left_open(self) -> str | None:
        sweep = self._runner and self._runner.sweep
        return sweep.left_open if sweep else None

    def _report(self, reporter: Reporter | None) -> None:
        if reporter and self._runner:
            reporter.report(self._left_open())
            self._runner.record_progress()

    async def _open_desk(self, recorder: Recorder) -> None:
        data_dir, name = self._config.data_dir, self._config.name
        secret = await asyncio.wrap_future(in_background(lambda: current_secret(data_dir)))
        signer = Signer(name, secret)
        self._desk = Desk(recorder, signer, self._started_ns, self._actions.carry_out)
        recorder.subscribe("command", self._desk.receive)
        access = Access(name, recorder.broker, secret)
        while True:
            problem = None
            try:
                await asyncio.wrap_future(in_background(lambda: write_access(data_dir, access)))
            except OSError as error:
                problem = f"Commands may not get through: {error}"
            recorder.alarm("access_unsaved", bool(problem), problem or "")
            self.listening.set()
            if problem is None:
                return
            await asyncio.sleep(10)
