"""The handlers that Windows would call, with its libraries stood in for."""

import ctypes
import runpy
import sys
import threading
from unittest.mock import Mock

import pytest

from tests.support.waiting import wait_until


@pytest.mark.parametrize(
    "event", [2, 5, 6, "window"], ids=["close", "logoff", "shutdown", "window"]
)
def test_the_end_of_a_session_is_heard_and_held_up_until_the_program_has_finished(
    event, monkeypatch
):
    windows, heard = Mock(), threading.Event()
    windows.CreateWindowExW.return_value, windows.GetMessageW.return_value = 1, 0
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: windows, raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    with monkeypatch.context() as loading:
        loading.setattr(sys, "platform", "win32")
        module = runpy.run_module("crafti.daemon.process.windows")
    with module["hearing_session_end"](heard.set, False):
        handler, arguments = windows.SetConsoleCtrlHandler.call_args[0][0], [event]
        assert not handler(0)  # Ctrl-C is left to Python
        assert not heard.is_set()
        if event == "window":
            handler = wait_until(lambda: windows.SetWindowLongPtrW.call_args)[0][2]
            arguments = [1, 0x16, 1, 0]  # WM_ENDSESSION
        (system := threading.Thread(target=handler, args=arguments)).start()
        assert heard.wait(60)
        system.join(0.05)
        assert system.is_alive()
    system.join(60)
    assert not system.is_alive()
