"""Hear that Windows closes the console, logs off or shuts down.

Each kills the process as soon as its handler returns, which Python's own does before the main
thread has run. These handlers return only once the program has finished.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes

assert sys.platform == "win32"

_CLOSE_LOGOFF_SHUTDOWN = (2, 5, 6)
_WM_CLOSE, _WM_ENDSESSION = 0x10, 0x16
_GWLP_WNDPROC = -4
# The lowest of the levels that are meant for applications. Higher ones are ended first.
_LAST_TO_END = 0x100

_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
# Windows may still be inside a callback when its block ends.
_callbacks: list[object] = []


@contextmanager
def hearing_session_end(heard: Callable[[], None], last_to_end: bool) -> Iterator[None]:
    finished = threading.Event()

    def finish() -> None:
        if not finished.is_set():
            heard()
            finished.wait()

    def on_console_event(event: int) -> bool:
        if event in _CLOSE_LOGOFF_SHUTDOWN:
            finish()
        return False

    kernel32, handler = ctypes.WinDLL("kernel32"), _ConsoleHandler(on_console_event)
    _callbacks.append(handler)
    if last_to_end:
        kernel32.SetProcessShutdownParameters(_LAST_TO_END, 0)
    kernel32.SetConsoleCtrlHandler(handler, True)
    threading.Thread(target=_keep_window, args=[finish], name="crafti-window", daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        kernel32.SetConsoleCtrlHandler(handler, False)


def _keep_window(finish: Callable[[], None]) -> None:
    """A process that has loaded user32, as ctypes does, hears of a log-off only in a window."""
    user32 = ctypes.WinDLL("user32")
    user32.DefWindowProcW.argtypes, user32.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
    user32.CreateWindowExW.restype = wintypes.HWND

    def on_message(window: int, message: int, wide: int, long: int) -> int:
        if message == _WM_CLOSE or (message == _WM_ENDSESSION and wide):
            finish()
            return 0
        return int(user32.DefWindowProcW(window, message, wide, long))

    procedure = _WindowProcedure(on_message)
    _callbacks.append(procedure)
    hidden = user32.CreateWindowExW(0, "STATIC", "crafti", 0, 0, 0, 0, 0, None, None, None, None)
    if not hidden:  # with no desktop there is no log-off, and the console's handler is enough
        return
    set_value = getattr(user32, "SetWindowLongPtrW", user32.SetWindowLongW)
    set_value(wintypes.HWND(hidden), _GWLP_WNDPROC, procedure)
    message = wintypes.MSG()
    while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        user32.DispatchMessageW(ctypes.byref(message))
