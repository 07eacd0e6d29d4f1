"""Hear a stop signal even while the main thread is blocked.

Python runs a handler only when the main thread is between bytecodes, which it is not while it
waits for a stalled disk. The byte on the wake-up socket is written at once, whatever it is doing.
"""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGXCPU")
# A suspended process guards nothing.
_SUSPENDS = ("SIGTSTP", "SIGTTIN", "SIGTTOU")
_END = b"\0"


def _known(names: tuple[str, ...]) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


@contextmanager
def hearing_stop_signals(heard: Callable[[], None], *, may_suspend: bool = False) -> Iterator[None]:
    """Call `heard` on a thread of its own for each stop signal, which does nothing else."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Under `nohup` a hang-up is meant to change nothing.
    stops = [
        number
        for number in _known(_STOPS)
        if number.name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN
    ]
    receiver, sender = socket.socketpair()

    def listen() -> None:
        while (byte := receiver.recv(1)) not in (_END, b""):
            if byte[0] in stops:
                heard()

    with receiver, sender, ExitStack() as undo:
        sender.setblocking(False)
        listener = threading.Thread(target=listen, name="crafti-signals", daemon=True)
        listener.start()
        undo.callback(listener.join, 5)
        undo.callback(sender.send, _END)
        previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        undo.callback(signal.set_wakeup_fd, previous)
        for number in stops:
            undo.callback(signal.signal, number, signal.signal(number, lambda *_: None))
        for number in [] if may_suspend else _known(_SUSPENDS):
            undo.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield
