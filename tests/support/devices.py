"""Peers for the drivers' tests."""

import asyncio
import re
import sys
import time
from contextlib import aclosing, asynccontextmanager

import numpy as np
import pytest

from crafti.config.gauge import GaugeConfig, build_gauges
from crafti.firmware_interfaces.devices import DeviceError, LinkError
from crafti.firmware_interfaces.simulator import PtyServer, SocketServer
from crafti.firmware_interfaces.transients import Rejected, Transient

_NO_PTY = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
over_both_cables = pytest.mark.parametrize(
    "serve",
    [pytest.param(SocketServer, id="socket"), pytest.param(PtyServer, id="pty", marks=_NO_PTY)],
)


class ThirdParty:
    """Serves a labmcp simulator, which does its own framing."""

    request_end = re.compile(rb".+", re.DOTALL)

    def __init__(self, simulator):
        self.answer = simulator.handle_bytes


@asynccontextmanager
async def gauge_on(server, kind, **keys):
    """The driver that a config would give for a running server."""
    keys = {"timeout": "20 s", **({"unit": "Torr"} if kind == "gp358" else {}), **keys}
    (gauge,) = build_gauges([GaugeConfig(kind=kind, port=server.url, **keys)]).values()
    try:
        yield gauge
    finally:
        await gauge.disconnect()


async def first_success(attempt, within=60):
    """Try as a daemon does, until there is an answer."""
    deadline = time.monotonic() + within
    while True:
        try:
            return await attempt()
        except (LinkError, DeviceError):
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(0.01)


async def take(digitizer, count):
    """The next transients, put together from their chunks, and what was rejected among them."""
    taken, pieces = [], []
    async with aclosing(digitizer.stream()) as stream:
        async for item in stream:
            if isinstance(item, Rejected):
                taken.append(item)
            else:
                pieces = [*pieces, item.samples] if item.offset else [item.samples]
                assert sum(map(len, pieces[:-1])) == item.offset
                if item.last:
                    taken.append(Transient(item.header, np.concatenate(pieces)))
            if len(taken) == count:
                return taken
    raise AssertionError("the stream ended")
