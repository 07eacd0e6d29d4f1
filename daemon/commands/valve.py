"""Close the valve or reset the interlock, whether or not a daemon runs."""

import threading
from concurrent.futures import Future, wait
from pathlib import Path

from ...config import Config
from ...config.valve import ValveWiring, build_valve
from ..interlock.keeper import close_alone
from ..interlock.latch import CLOSE_ANSWER_FILE, CLOSE_REQUEST_FILE, read_latch, write_latch
from ..process.background import in_background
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
    """Ask the daemon, and if it is not quick, its guard and the valve's port as well.

    Everything that touches the disk or the broker is on a side thread, as either may be stalled.
    """
    by_daemon = in_background(lambda: _close_through_daemon(data_dir))
    if wait([by_daemon], _DAEMON_FIRST_S).done and _confirms(by_daemon):
        return CLOSED
    answered = threading.Event()
    by_guard = in_background(lambda: _close_through_guard(data_dir, answered))
    try:
        answer = _close_at_port(valve, by_daemon, by_guard)
    finally:
        answered.set()
    wait([by_guard], _DAEMON_FIRST_S)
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


def _confirms(way: Future[bool]) -> bool:
    return way.done() and way.exception() is None and way.result()


def _close_through_guard(data_dir: Path, answered: threading.Event) -> bool:
    """This ends a sweep before its next pulse, and gets past a port that admits one client."""
    if not daemon_is_running(data_dir):
        return False
    answer = data_dir / CLOSE_ANSWER_FILE
    answer.unlink(missing_ok=True)
    (data_dir / CLOSE_REQUEST_FILE).touch()
    while not answer.exists():
        if answered.wait(0.05):
            return False
    return True


def _close_at_port(wiring: ValveWiring, *other_ways: Future[bool]) -> Answer:
    def closed_otherwise(_: bool = False) -> bool:
        return any(map(_confirms, other_ways))

    valve = build_valve(wiring)
    if valve.control == "manual":
        return MANUAL
    problem = run_loop(close_alone(valve, wiring.close_timeout, closed_otherwise))
    if problem is None or closed_otherwise():
        return CLOSED
    return Answer(False, f"the valve may be open: {problem}. Shut off the gas supply")
