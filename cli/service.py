"""Run the daemon as a process: its log, its event loop and its way out."""

import gc
import importlib
import logging
import os
import queue
import sys
import threading
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..config import Config
from ..daemon.interlock.guard.handle import Claim, claimed
from ..daemon.process.loop import run_loop
from ..dsp import CraftiError, InputError
from .output import warn

_LINES_WAITING = 1000
_LOGS = ("crafti", "asyncio")


class BackgroundLog(logging.Handler):
    """Writes to stderr on a thread, since a terminal or a pipe that nobody reads would block."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(_LINES_WAITING)
        self._lost = 0
        self._writer = threading.Thread(target=self._write, name="crafti-log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        lost = f"crafti: {self._lost} lines of this log were dropped\n" if self._lost else ""
        try:
            self._lines.put_nowait(f"{lost}crafti: {_printable(self.format(record))}\n")
            self._lost = 0
        except queue.Full:
            self._lost += 1

    def close(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(timeout=1)
        super().close()

    def _write(self) -> None:
        encoding = os.device_encoding(2) or "utf-8"  # a Windows console has its own code page
        while line := self._lines.get():
            # Not through sys.stderr, whose lock the interpreter needs in order to exit.
            with suppress(OSError):
                os.write(2, line.encode(encoding, "backslashreplace"))


def _printable(text: str) -> str:
    """A file's name must not move the cursor."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@contextmanager
def loading_daemon(config: Config) -> Iterator[Claim]:
    """Put the valve under guard, and only then load the numerics, which can fail in many ways."""
    with claimed(config) as claim:
        try:
            importlib.import_module("..daemon.main", __package__)
        except Exception as error:
            cure = "repair or reinstall crafti's environment"
            if "cannot cache" in str(error):
                cure = "set NUMBA_CACHE_DIR to a folder that this user can write"
            raise CraftiError(f"the daemon could not be loaded ({error}): {cure}") from error
        yield claim


def serve(work: Coroutine[Any, Any, None]) -> None:
    """Run `work`, which holds a daemon, to its end."""
    handler = BackgroundLog()
    for name in _LOGS:
        logging.getLogger(name).addHandler(handler)
    logging.getLogger("crafti").setLevel(logging.INFO)
    # A full collection of the imported modules would hold up a result for tens of milliseconds.
    gc.freeze()
    # The DSP, the journal and the event loop each wait this long for their turn at the interpreter.
    sys.setswitchinterval(0.001)
    try:
        run_loop(work)
    except CraftiError as error:
        if _dsp_is_busy():
            warn(str(error))
            _leave_at_once(2 if isinstance(error, InputError) else 1)
        raise
    finally:
        for name in _LOGS:
            logging.getLogger(name).removeHandler(handler)
        handler.close()
    if _dsp_is_busy():
        _leave_at_once(0)


def _dsp_is_busy() -> bool:
    from ..daemon.pipeline.fitter import THREAD_NAME

    return any(thread.name == THREAD_NAME for thread in threading.enumerate())


def _leave_at_once(status: int) -> None:
    """The compiler cannot be interrupted, and would crash in an interpreter that shuts down."""
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
