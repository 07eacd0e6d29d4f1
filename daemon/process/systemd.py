"""Tell systemd how the service is doing. Outside systemd every call does nothing."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress


def notify(state: str) -> None:
    """Send one sd_notify message, such as READY=1 or STOPPING=1. It never blocks or fails."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address[:1] not in ("/", "@") or not hasattr(socket, "AF_UNIX"):
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def watchdog_interval_s() -> float | None:
    """How often to send WATCHDOG=1, or None if systemd does not watch this process."""
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    watched = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(limit_us) / 4e6 if watched and limit_us.isdecimal() and int(limit_us) else None


async def keep_alive(making_progress: Callable[[], bool]) -> None:
    """Report ready, then feed the watchdog for as long as the work moves. Runs until cancelled."""
    notify("READY=1")
    interval_s = watchdog_interval_s()
    try:
        while interval_s:
            if making_progress():
                notify("WATCHDOG=1")
            await asyncio.sleep(interval_s)
        await asyncio.Event().wait()
    finally:
        notify("STOPPING=1")
