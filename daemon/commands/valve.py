"""Close the valve or reset the interlock, whether or not a daemon runs."""

import asyncio
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path

from ...config import Config
from ...config.valve import ValveWiring, build_valve
from ..interlock.keeper import ValveKeeper
from ..interlock.latch import CLOSE_REQUEST_FILE, read_latch, write_latch
from ..interlock.thread import disconnect_all, in_background
from ..process.lock import daemon_is_running, sole_owner
from ..process.loop import run_loop
from .access import read_access
from .client import ask, send_command
from .signing import Answer

CLOSED = Answer(True, "The valve is closed.")
MANUAL = Answer(False, "the valve is manual: close it by hand")

# How long a running daemon has the port to itself.
_DAEMON_FIRST_S = 1.0


def close_valve(valve: ValveWiring, data_dir: Path) -> Answer:
    """Ask the daemon, and if it is not quick, go to the valve's port as well.

    Everything that touches the disk or the broker is on a side thread, as either may be stalled.
    """
    by_daemon = in_background(lambda: _close_through_daemon(data_dir))
    if wait([by_daemon], _DAEMON_FIRST_S).done and _confirms(by_daemon):
        return CLOSED
    request = in_background(lambda: _leave_close_request(data_dir))
    answer = MANUAL if valve.kind == "manual" else run_loop(_close_at_port(valve, by_daemon))
    wait([request], _DAEMON_FIRST_S)
    return answer


def reset_interlock(config: Config) -> Answer:
    if daemon_is_running(config.data_dir):
        return send_command(config, "reset_interlock")
    if (trip := read_latch(config.data_dir)) is None:
        return Answer(True, "The interlock has not tripped.")
    with sole_owner(config.data_dir):
        write_latch(config.data_dir, None)
    return Answer(True, f"The interlock is reset. It had tripped: {trip.message}.")


def _close_through_daemon(data_dir: Path) -> bool:
    return daemon_is_running(data_dir) and ask(read_access(data_dir), "close_valve").ok


def _confirms(by_daemon: Future[bool]) -> bool:
    return by_daemon.done() and by_daemon.exception() is None and by_daemon.result()


def _leave_close_request(data_dir: Path) -> None:
    """Without it, a daemon in the middle of a sweep would fire its next pulse."""
    if daemon_is_running(data_dir):
        (data_dir / CLOSE_REQUEST_FILE).touch()


async def _close_at_port(wiring: ValveWiring, by_daemon: Future[bool]) -> Answer:
    valve = build_valve(wiring)
    if valve.control == "manual":
        return MANUAL
    keeper = ValveKeeper(valve, wiring.close_timeout, lambda reading: None)
    keeper.close()
    keeping = asyncio.create_task(keeper.run())
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(wiring.close_timeout):
                while keeper.closing and not _confirms(by_daemon):  # noqa: ASYNC110
                    await asyncio.sleep(0.02)
    finally:
        keeping.cancel()
        await asyncio.wait([keeping])
        await disconnect_all([valve.disconnect])
    if not keeper.closing or _confirms(by_daemon):
        return CLOSED
    problem = keeper.stuck or keeper.error or f"it is still open after {wiring.close_timeout:g} s"
    return Answer(False, f"the valve may be open: {problem}. Shut off the gas supply")
