"""The ways in which a process is asked to stop."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def hearing_stop_signals(
    heard: Callable[[], None],
    *,
    may_suspend: bool = False,
    also: Sequence[signal.Signals] = (),
    last_to_end: bool = False,
) -> Iterator[None]:
    """Call `heard`, perhaps on another thread, for each request to stop, which does nothing else.

    When Windows ends a session it waits for the block, and asks one that is `last_to_end` last.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with ExitStack() as undo:
        for number in (*(getattr(signal, name) for name in _STOPS if hasattr(signal, name)), *also):
            # Under `nohup` a hang-up is meant to change nothing.
            if number.name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN:
                undo.callback(signal.signal, number, signal.signal(number, lambda *_: heard()))
        if sys.platform == "win32":
            from .windows import hearing_session_end

            undo.enter_context(hearing_session_end(heard, last_to_end))
        elif not may_suspend:
            before = signal.signal(signal.SIGTSTP, signal.SIG_IGN)
            undo.callback(signal.signal, signal.SIGTSTP, before)
        yield
