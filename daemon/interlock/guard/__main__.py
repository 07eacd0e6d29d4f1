"""The guard's program. It ends once the daemon has gone and the valve is closed."""

import asyncio
import os
import signal
import sys
from contextlib import suppress
from typing import IO, Any

from ....config.gauge import build_gauges
from ....config.valve import build_valve
from ...process.loop import run_loop
from ...process.signals import hearing_stop_signals
from .channel import Channel, Farewell, Setup
from .duty import Duty, portable

_FIRST_ORDER_S = 2.0


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """A driver that prints must neither garble a message nor wait for a log that nobody reads."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for standard in (0, 1, 2):
        os.dup2(nowhere, standard)
    return pipes


async def _guard(setup: Setup, channel: Channel, inbox: asyncio.Queue[Any]) -> str | None:
    loop, told_to_stop = asyncio.get_running_loop(), asyncio.Event()

    def heard() -> None:
        loop.call_soon_threadsafe(told_to_stop.set)

    # systemd's watchdog sends SIGABRT to every process of the service.
    with hearing_stop_signals(heard, also=[signal.SIGABRT], last_to_end=True):
        valve = build_valve(setup.valve)
        with suppress(Exception):  # before a gauge's driver is loaded; the interlock insists
            async with asyncio.timeout(_FIRST_ORDER_S):
                await valve.shut()
        duty = Duty(setup, valve, build_gauges(setup.gauges), channel)
        return await duty.run(inbox, told_to_stop)


async def _main() -> None:
    loop, inbox = asyncio.get_running_loop(), asyncio.Queue[Any]()

    def deliver(message: object) -> None:
        loop.call_soon_threadsafe(inbox.put_nowait, message)

    channel = Channel(*_take_pipes(), deliver)
    try:
        setup = await inbox.get()
        farewell = Farewell(await _guard(setup, channel, inbox))
    except Exception as error:
        farewell = Farewell(error=portable(error))
    channel.send(farewell)
    channel.hang_up(within_s=1)
    # A thread that is stuck in a driver or on the disk must not keep the ports.
    os._exit(int(farewell != Farewell()))


if __name__ == "__main__":
    sys.setswitchinterval(0.001)
    run_loop(_main())
