"""Poll a gauge, and turn each answer into the true pressure in the cell."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any

from ...config.experiment import GasTable
from ...config.gauge import GaugeConfig, cell_pressure
from ...dsp import CraftiError
from ...dsp.physics import number_density
from ...firmware_interfaces.devices import DeviceError, Gauge, GaugeReading, GaugeState
from .readings import SILENT, PressureReading

log = logging.getLogger(__name__)

# A gauge that is off for a month says so this often, whatever its interval.
_REPEAT_TROUBLE_S = 1.0
# The built-in drivers give up sooner. A lab's own may never.
_GIVE_UP_S = 10.0
# A log or a topic sets its own pace, and a line that waited would be dated late.
_LONGEST_PAUSE_WHEN_FOLLOWING_S = 0.1


class GaugePoller:
    def __init__(self, table: GaugeConfig, gauge: Gauge, gas: GasTable) -> None:
        self.table = table
        self.latest: PressureReading | None = None
        self._gauge = gauge
        self._problem: str | None = None
        self.use_gas(gas)

    def use_gas(self, gas: GasTable) -> None:
        self._gas, self._temperature_k = gas.build(), gas.temperature

    async def run(self, deliver: Callable[[PressureReading], None]) -> None:
        loop = asyncio.get_running_loop()
        interval_s = self.table.interval
        if self.table.stale_after_s:
            interval_s = min(interval_s, _LONGEST_PAUSE_WHEN_FOLLOWING_S)
        while True:
            due = loop.time() + interval_s
            reading = await self._poll()
            if self._is_news(reading):
                self._log_change(reading)
                self.latest = reading
                deliver(reading)
            await asyncio.sleep(due - loop.time())

    def status(self) -> dict[str, Any]:
        state = self.latest.state if self.latest else "connecting"
        return {"role": "gauge", "kind": self.table.kind, "state": state, "message": self._problem}

    async def _poll(self) -> PressureReading:
        patience_s = max(_GIVE_UP_S, 5 * (self.table.timeout or 0))
        try:
            async with asyncio.timeout(patience_s + (self.table.stale_after_s or 0)):
                answer = await self._gauge.read()
            self._problem = None
            return self._reading(answer)
        except DeviceError as error:
            self._problem, state = str(error), str(GaugeState.FAULT)
        except Exception as error:  # a lab's own driver can raise anything
            self._problem = str(error) if isinstance(error, CraftiError) else repr(error)
            state = SILENT
        return self._without_pressure(state)

    def _reading(self, answer: GaugeReading) -> PressureReading:
        if answer.state != GaugeState.OK:
            return self._without_pressure(str(answer.state))
        pressure_pa = cell_pressure(answer, self.table, self._gas)
        if pressure_pa is None or not 0 < pressure_pa < float("inf"):
            raise DeviceError(f"it reads {answer.indicated_pa} Pa, which is not a pressure")
        return PressureReading(
            *self._stamp(),
            state=str(GaugeState.OK),
            indicated_pa=answer.indicated_pa,
            pressure_pa=pressure_pa,
            density_m3=number_density(pressure_pa, self._temperature_k),
            resolution_pa=answer.resolution_pa,
        )

    def _without_pressure(self, state: str) -> PressureReading:
        return PressureReading(*self._stamp(), state=state, flags=(state,))

    def _stamp(self) -> tuple[str, int, float]:
        return self.table.name, time.time_ns(), asyncio.get_running_loop().time()

    def _is_news(self, reading: PressureReading) -> bool:
        return (
            reading.pressure_pa is not None
            or self.latest is None
            or reading.state != self.latest.state
            or reading.monotonic_s - self.latest.monotonic_s >= _REPEAT_TROUBLE_S
        )

    def _log_change(self, reading: PressureReading) -> None:
        if self.latest and reading.state == self.latest.state:
            return
        if reading.pressure_pa is None:
            detail = f": {self._problem}" if self._problem else ""
            log.warning("gauge %s: %s%s", reading.source, reading.state.replace("_", " "), detail)
        else:
            log.info("gauge %s: %.3g Pa in the cell", reading.source, reading.pressure_pa)
