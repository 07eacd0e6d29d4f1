"""The one task that talks to the valve, so that an order to close is never overtaken."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from ...dsp import CraftiError
from ...firmware_interfaces.devices import Gauge, Valve, ValveReading

_POLL_S = 0.1
_REPEAT_ORDER_S = 0.5
# How long a reading under way may hold up an order to close. An order to open gets no time.
_GRACE_S = 0.2
# A driver that hangs must not stop the retries.
_CALL_TIMEOUT_S = 2.0
_REFUSAL_PATIENCE_S = 2.0

T = TypeVar("T")


class ValveRefusedError(CraftiError):
    """The interlock will not open the valve."""


class ValveKeeper:
    """Polls the valve, passes on settings, and closes it until the valve confirms."""

    def __init__(
        self, valve: Valve, close_timeout_s: float, on_reading: Callable[[ValveReading], None]
    ) -> None:
        self._valve = valve
        self._close_timeout_s = close_timeout_s
        self._on_reading = on_reading
        self._wake = asyncio.Event()
        self._close_wanted = asyncio.Event()
        self._request: tuple[float, asyncio.Future[None]] | None = None
        self._opening = False
        self.reading: ValveReading | None = None
        self.heard_at: float | None = None
        self.error: str | None = None
        # Why the valve is not confirmed closed, once it should have been.
        self.stuck: str | None = None

    @property
    def closing(self) -> bool:
        return self._close_wanted.is_set()

    def close(self) -> None:
        self._answer(ValveRefusedError("the valve is being closed"))
        self._close_wanted.set()
        self._wake.set()

    async def admit(self, setting: float) -> None:
        if self.closing or self._request:
            raise ValveRefusedError("the valve is busy")
        done = asyncio.get_running_loop().create_future()
        self._request = setting, done
        self._wake.set()
        await done

    async def run(self) -> None:
        while True:
            self._wake.clear()
            if self.closing:
                await self._close_until_confirmed()
            else:
                await self._unless_closing(self._serve())
            if not (self.closing or self._request):
                with suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_S):
                        await self._wake.wait()

    async def _serve(self) -> None:
        # The reading comes first: if someone else has closed the valve, it stays closed.
        request = self._request
        try:
            await self._read()
            if self._request is not request:  # it came too late for this reading to vouch for it
                return
            if self._request and not self._request[1].done():
                self._opening = True
                await self._call(self._valve.admit(self._request[0]))
                self._opening = False
                self._answer(None)
                await self._read()
            else:
                self._answer(None)
        except CraftiError as error:
            self._answer(error)

    async def _unless_closing(self, work: Coroutine[Any, Any, None]) -> None:
        self._opening = False
        task = asyncio.create_task(work)
        order = asyncio.create_task(self._close_wanted.wait())
        try:
            await asyncio.wait([task, order], return_when=asyncio.FIRST_COMPLETED)
            if not self._opening:
                await asyncio.wait([task], timeout=_GRACE_S)
        finally:
            task.cancel()
            order.cancel()
            await asyncio.wait([task, order], timeout=_GRACE_S)
        if task.done() and not task.cancelled():
            task.result()

    async def _close_until_confirmed(self) -> None:
        clock = asyncio.get_running_loop().time
        began = accepted_at = clock()
        ordered_at: float | None = None
        while True:
            try:
                if ordered_at is None or clock() - ordered_at >= _REPEAT_ORDER_S:
                    ordered_at = None
                    await self._call(self._valve.shut())
                    ordered_at = accepted_at = clock()
                if (await self._read()).closed:
                    break
            except CraftiError as error:
                if await self._is_closed_anyway():
                    break
                if clock() - accepted_at >= _REFUSAL_PATIENCE_S:
                    self.stuck = str(error)
            if clock() - began >= self._close_timeout_s:
                self.stuck = self.stuck or f"it is not closed after {self._close_timeout_s:g} s"
            await asyncio.sleep(_POLL_S)
        self.stuck = None
        self._close_wanted.clear()

    async def _is_closed_anyway(self) -> bool:
        """A valve that its digital input holds closed refuses every order, even to close."""
        try:
            return (await self._read()).closed
        except CraftiError:
            return False

    async def _read(self) -> ValveReading:
        self.reading = await self._call(self._valve.read())
        self.heard_at, self.error = asyncio.get_running_loop().time(), None
        self._on_reading(self.reading)
        return self.reading

    async def _call(self, call: Coroutine[Any, Any, T]) -> T:
        try:
            async with asyncio.timeout(_CALL_TIMEOUT_S):
                return await call
        except Exception as error:  # a lab's own driver may raise anything
            self.error = str(error) or f"the valve does not answer ({type(error).__name__})"
            raise CraftiError(self.error) from error

    def _answer(self, error: Exception | None) -> None:
        request, self._request = self._request, None
        if request is None or request[1].done():
            return
        if error is None:
            request[1].set_result(None)
        else:
            request[1].set_exception(error)


async def close_alone(valve: Valve, timeout_s: float, enough: Callable[[bool], bool]) -> str | None:
    """Close a valve that no interlock keeps, and let go of its port. None means confirmed.

    It gives up early when `enough` says so, which is told whether the valve resists.
    """
    keeper = ValveKeeper(valve, timeout_s, lambda reading: None)
    keeper.close()
    keeping = asyncio.create_task(keeper.run())
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while keeper.closing and not enough(bool(keeper.stuck)):  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
    finally:
        keeping.cancel()
        await asyncio.wait([keeping])
        await disconnect_all([valve])
    if not keeper.closing:
        return None
    return keeper.stuck or keeper.error or f"it is still open after {timeout_s:g} s"


async def disconnect_all(devices: Iterable[Gauge | Valve]) -> None:
    for device in devices:
        with suppress(Exception):
            async with asyncio.timeout(3):
                await device.disconnect()
