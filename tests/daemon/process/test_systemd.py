import asyncio
import os
import socket

import pytest

from crafti.daemon.process.systemd import keep_alive, notify, watchdog_interval_s
from tests.support.delivery import in_background
from tests.support.waiting import eventually


@pytest.fixture(params=["path", "abstract"])
def manager(request, tmp_path, monkeypatch):
    """Stands where systemd would, and returns the messages since it was last asked."""
    name = f"{tmp_path}/n" if request.param == "path" else f"@crafti-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", name)
    monkeypatch.setenv("WATCHDOG_USEC", "40000")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)

    def heard():
        messages = []
        while True:
            try:
                messages.append(listener.recv(100).decode())
            except BlockingIOError:
                return messages

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name if request.param == "path" else "\0" + name[1:])
        listener.setblocking(False)
        yield heard


async def test_the_watchdog_is_fed_only_while_there_is_progress(manager):
    answers = []
    moving = False

    def making_progress():
        answers.append(moving)
        return moving

    async with in_background(keep_alive(making_progress)):
        await eventually(lambda: len(answers) >= 3)
        assert manager() == ["READY=1"]
        moving = True
        await eventually(lambda: "WATCHDOG=1" in manager())
    assert manager()[-1] == "STOPPING=1"


def test_a_manager_that_does_not_read_blocks_nothing(manager):
    for _ in range(2000):
        notify("WATCHDOG=1")
    assert 0 < len(manager()) < 2000


def test_another_process_s_watchdog_is_left_alone(manager, monkeypatch):
    assert watchdog_interval_s() == 0.01
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    assert watchdog_interval_s() is None


async def test_outside_systemd_it_just_waits(monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    monkeypatch.delenv("WATCHDOG_USEC", raising=False)
    async with in_background(keep_alive(lambda: True)) as task:
        await asyncio.sleep(0)
        assert not task.done()
