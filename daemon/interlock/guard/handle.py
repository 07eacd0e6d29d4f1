"""The daemon's handle on its guard. It closes the valve itself if the guard is lost."""

import asyncio
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ....config import Config
from ....config.valve import build_valve
from ....dsp import CraftiError, InputError
from ....dsp.physics import Gas
from ....firmware_interfaces.backoff import Backoff
from ....firmware_interfaces.devices import GaugeReading
from ...process.background import in_background
from ...process.lock import sole_owner
from ...process.loop import run_loop
from ..hazards import Cause, Limits, limits_of
from ..keeper import close_alone
from ..state import InterlockState, Trip
from .channel import Call, Report, Setup
from .child import Child, GuardLostError

T = TypeVar("T")


@dataclass(frozen=True)
class Claim:
    """What a daemon holds before it loads anything else: its data folder, and its valve's guard."""

    guard: "Guard | None"


@contextmanager
def claimed(config: Config) -> Iterator[Claim]:
    """Entering orders the valve closed. Leaving waits until it is, and raises if it is not."""
    guard = None if config.valve is None else Guard(config)
    with ExitStack() as stack:
        try:
            stack.enter_context(sole_owner(config.data_dir))
        except InputError as error:  # the folder is unusable, and not another daemon's
            if guard:
                require_closed(_wait(in_background(guard.close_without_guard)), error)
            raise
        if guard:
            stack.push(lambda _, error, __: require_closed(guard.stop(), error))
            guard.start()
        yield Claim(guard)


def require_closed(problem: str | None, error: BaseException | None) -> None:
    if problem:
        cause = f" The daemon had failed: {error!r}" if isinstance(error, Exception) else ""
        raise CraftiError(f"the valve may be open: {problem}. Shut off the gas supply.{cause}")


def _wait(future: Future[T]) -> T:
    """Block. Unlike an `await`, neither a cancellation nor a Ctrl-C can cut this short."""
    while True:
        with suppress(KeyboardInterrupt):
            return future.result()


@dataclass(frozen=True)
class _GuardsGauge:
    guard: "Guard"
    name: str

    async def read(self) -> GaugeReading:
        reading: GaugeReading = await self.guard.call("read", self.name)
        return reading

    async def disconnect(self) -> None:
        """The guard disconnects, once the valve is closed."""


class Guard:
    """Stands in for the interlock, and in `gauges` for its gauge and for those on that port.

    No other gauge comes near the guard, where a driver that blocks would stall it.
    """

    def __init__(self, config: Config) -> None:
        assert config.valve is not None
        self.table = config.valve
        self.gauge_name = config.valve.guard(gauge.name for gauge in config.gauge)
        own = next(gauge for gauge in config.gauge if gauge.name == self.gauge_name)
        near = [g for g in config.gauge if g is not own and own.port and g.port == own.port]
        self._setup = Setup(config.valve, (own, *near), config.gas.build(), config.data_dir)
        self.gauges = {gauge.name: _GuardsGauge(self, gauge.name) for gauge in self._setup.gauges}
        self.report = Report()
        # What became of the last guard, for as long as no other runs.
        self.loss: str | None = None
        self._child: Child | None = None
        self._started: Future[None] = Future()
        self._own_close: Future[str | None] = Future()
        self._supervising: Future[str | None] | None = None
        self._closing_for_good = False
        self._stopping = threading.Event()

    @property
    def state(self) -> InterlockState:
        return self.report.state

    @property
    def control(self) -> str:
        return self.report.control

    @property
    def limits(self) -> Limits:
        return limits_of(self.table, self.control)

    @property
    def pid(self) -> int | None:
        child = self._child
        return child.pid if child else None

    def start(self) -> None:
        """Returns once the guard has ordered the valve closed, and has loaded its drivers."""
        self._supervising = in_background(self._supervise)
        self._started.result()

    def stop(self) -> str | None:
        """None if the valve is confirmed closed, or else what is wrong, which is told only once."""
        self._stopping.set()
        if child := self._child:
            child.channel.hang_up()
        supervising, self._supervising = self._supervising, None
        return _wait(supervising) if supervising else None

    async def call(self, name: str, *arguments: object) -> Any:
        if (child := self._child) is None:
            raise GuardLostError
        return await asyncio.wrap_future(child.call(name, *arguments))

    async def take_permit(self) -> int:
        return int(await self.call("take_permit"))

    def renew_permit(self) -> None:
        self._tell("renew_permit")

    async def admit(self, permit: int, setting: float, *, expect_rise: bool = False) -> None:
        await self.call("admit", permit, float(setting), bool(expect_rise))

    async def reset(self) -> None:
        await self.call("reset")

    async def use_gas(self, gas: Gas) -> None:
        """Close the valve, and correct the gauge for this gas from now on."""
        self._setup = replace(self._setup, gas=gas)
        with suppress(GuardLostError):  # the next guard is told as it first reports
            await self.call("use_gas", gas)

    def request_close(self, reason: str) -> None:
        self._tell("request_close", reason)

    async def close(self, reason: str) -> str | None:
        return await self._close("close", reason)

    def request_last_close(self) -> None:
        """Safe in a signal handler. Nothing opens the valve after this."""
        self._closing_for_good = True
        self._tell("close_for_good")

    async def close_for_good(self) -> str | None:
        self._closing_for_good = True
        return await self._close("close_for_good")

    async def keep_company(self) -> None:
        """Show the guard that the daemon's event loop turns. Runs until cancelled."""
        while True:
            self._tell("beat")
            await asyncio.sleep(1)

    def close_without_guard(self, *, patient: bool = True) -> str | None:
        try:
            valve = build_valve(self.table)
        except Exception as error:  # a lab's own driver may raise anything
            return str(error)
        return run_loop(
            close_alone(valve, self.table.close_timeout, lambda stuck: stuck and not patient)
        )

    def _tell(self, name: str, *arguments: object) -> None:
        if child := self._child:
            child.channel.send(Call(name, arguments))

    async def _close(self, name: str, *arguments: object) -> str | None:
        try:
            problem: str | None = await self.call(name, *arguments)
        except GuardLostError:
            problem = await asyncio.shield(asyncio.wrap_future(self._own_close))
        return problem

    def _supervise(self) -> str | None:
        """Keep a guard running until `stop`. Returns why the valve may be open after that."""
        backoff = Backoff(0.1, 10.0)
        while True:
            began, child = time.monotonic(), None
            try:
                child = Child(replace(self._setup, trip=self.state.trip))
                fate = self._follow(child)
            except Exception as error:
                fate = f"could not be started ({error})"
            farewell = child.farewell if child else None
            if self._stopping.is_set() and farewell and not farewell.error:
                return farewell.problem
            problem = self._stand_in(child, f"the valve's guard {fate}")
            if not self._started.done():
                cause = farewell and farewell.error
                self._started.set_exception(cause or CraftiError(self.loss))
                # With no driver for the valve, the reason is all that there is to say.
                return None if problem == str(cause) else problem
            if self._stopping.is_set():
                return problem
            if time.monotonic() - began > 60:
                backoff.reset()
            if self._stopping.wait(backoff.next_delay()):
                return self.close_without_guard()

    def _follow(self, child: Child) -> str:
        def show(report: Report) -> None:
            self.report = report
            if self._child is None:
                self._child, self.loss = child, None
                if child.gas != self._setup.gas:
                    self._tell("use_gas", self._setup.gas)
                if self._closing_for_good:
                    self.request_last_close()
                if self._stopping.is_set():
                    child.channel.hang_up()
                if not self._started.done():
                    self._started.set_result(None)

        return child.follow(show)

    def _stand_in(self, child: Child | None, loss: str) -> str | None:
        """End any sweep, trip, and close the valve from this process."""
        ending = self._closing_for_good or self._stopping.is_set() or not self._started.done()
        before = self.state
        trip = before.trip or (None if ending else Trip(Cause.GUARD_LOST, loss, time.time_ns()))
        state = InterlockState(
            trip, loss, last_pulse=before.last_pulse, revoked=loss, stuck=before.stuck
        )
        self.report = replace(self.report, state=state)
        own_close = self._own_close = Future()
        self._child, self.loss = None, loss
        if child:
            child.abandon_calls()
        # A valve that resists is better left to a new guard, which also watches the gauge.
        problem = self.close_without_guard(patient=ending)
        state = replace(state, closing=bool(problem), stuck=problem)
        self.report = replace(self.report, state=state)
        own_close.set_result(problem)
        return problem
