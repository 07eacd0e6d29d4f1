"""The real interlock and drivers on the virtual chamber, wired in memory for instrument time."""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

from crafti.config.gauge import GaugeConfig, cell_pressure
from crafti.config.valve import ValveConfig
from crafti.daemon.interlock import Interlock
from crafti.daemon.interlock.hazards import limits_of
from crafti.dsp.physics import find_gas
from crafti.firmware_interfaces.devices import LinkError
from crafti.firmware_interfaces.gauges import Gp358, Mks937b
from crafti.firmware_interfaces.simulator import (
    Chamber,
    VirtualGauge,
    VirtualGp358,
    VirtualMks937b,
)
from crafti.firmware_interfaces.simulator.valves import VirtualDg645, VirtualVat590
from crafti.firmware_interfaces.valves import Dg645, ManualValve, Vat590

from .virtual_time import time_until

_BYTE_S = 10 / 9600


class Wire:
    """Stands in for a link and its dialogue, at 9600 baud. `hung` never even times out."""

    def __init__(self, device, timeout_s):
        self.device, self.timeout_s = device, timeout_s
        self.silent = self.hung = False
        self.requests = []
        self._lock = asyncio.Lock()

    @asynccontextmanager
    async def dialogue(self, urgent=False):
        async with self._lock:
            yield self

    async def poll(self, exchange):
        async with self._lock:
            return await exchange(self)

    async def send(self, request):
        await asyncio.sleep(1e6 if self.hung else len(request) * _BYTE_S)
        if self.silent:
            return b""
        self.requests.append(request)
        return self.device.answer(request)

    async def ask(self, request, terminator, skip=None):
        reply = await self.send(request)
        await asyncio.sleep(len(reply) * _BYTE_S if reply else self.timeout_s)
        if not reply:
            raise LinkError("no reply")
        return reply.partition(terminator)[0]

    async def close(self):
        pass


class Bench:
    """`table` holds keys of `[valve]`. `device` is the virtual valve, None for a manual one."""

    def __init__(self, kind="vat590", *, gas="N2", gp358=False, seed=0, chamber=None, **table):
        self.loop = asyncio.get_running_loop()
        self.chamber = Chamber(gas, clock=self.loop.time, **chamber or {})
        self.gauge = VirtualGauge(self.chamber, seed=seed)
        port = {} if kind == "manual" else {"port": "wire"}
        self.table = ValveConfig(kind=kind, **{"max_pressure": "2e-6 Torr", **port, **table})
        virtual, driver = {
            "vat590": (VirtualVat590, Vat590),
            "dg645": (VirtualDg645, Dg645),
            "manual": (lambda chamber: None, lambda wire: ManualValve()),
        }[kind]
        self.device = virtual(self.chamber)
        self.valve_wire = Wire(self.device, 0.4)
        # Unlike the 358, the 937B tells off, under range and over range apart.
        controller = VirtualGp358(self.gauge) if gp358 else VirtualMks937b([self.gauge])
        self.gauge_wire = Wire(controller, 1.0)
        self.gauge_table = GaugeConfig(kind="gp358", port="wire", unit="Torr")
        valve = driver(self.valve_wire)
        self.interlock = Interlock(
            self.loop,
            valve,
            Gp358(self.gauge_wire, "Torr") if gp358 else Mks937b(self.gauge_wire),
            limits_of(self.table, valve.control),
            partial(cell_pressure, gauge=self.gauge_table, gas=find_gas(gas)),
            clock_ns=self.clock_ns,
        )
        self.peak_pa = 0.0

    def clock_ns(self):
        return round(self.loop.time() * 1e9)

    @property
    def state(self):
        return self.interlock.state

    @asynccontextmanager
    async def running(self, latched=None, ready=True):
        tasks = [asyncio.create_task(work) for work in (self.interlock.run(), self._note_peak())]
        try:
            await self.interlock.arm(latched)
            if ready:
                await time_until(lambda: self.state.refusal is None)
            yield self
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _note_peak(self):
        while True:
            self.peak_pa = max(self.peak_pa, self.chamber.pressure_pa)
            await asyncio.sleep(0.1)
