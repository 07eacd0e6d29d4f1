"""The guarding gauge: one reading at a time, which all who ask meanwhile share."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...firmware_interfaces.devices import Gauge, GaugeReading, GaugeState
from .hazards import Sample, guessed_step

_TICK_S = 0.05
# The daemon's own polling feeds the interlock. After a gap this long the interlock asks for itself.
_GAP_S = 0.25
# A driver that hangs is asked afresh.
_TIMEOUT_S = 5.0


class Sampler:
    """A log or a topic gives each line once, so two readers would each miss the other's."""

    def __init__(
        self,
        gauge: Gauge,
        true_pressure: Callable[[GaugeReading], float | None],
        on_sample: Callable[[Sample], None],
    ) -> None:
        self._gauge, self._true_pressure, self._on_sample = gauge, true_pressure, on_sample
        self._asked_at = -math.inf
        self._attempt: asyncio.Task[GaugeReading | Exception | None] | None = None
        self.latest: Sample | None = None

    async def run(self) -> None:
        clock = asyncio.get_running_loop().time
        try:
            while True:
                if clock() - self._asked_at >= _GAP_S:
                    with suppress(Exception):  # any failure is silence, judged by its length
                        await self.read()
                await asyncio.sleep(_TICK_S)
        finally:
            if self._attempt:
                self._attempt.cancel()

    async def read(self) -> GaugeReading:
        while True:
            if self._attempt is None or self._attempt.done():
                self._attempt = asyncio.create_task(self._try())
            outcome = await asyncio.shield(self._attempt)
            if isinstance(outcome, Exception):
                raise outcome
            if outcome is not None:
                return outcome

    async def _try(self) -> GaugeReading | Exception | None:
        """An error is returned, as whoever asked may have left. None means that it hung."""
        clock = asyncio.get_running_loop().time
        self._asked_at = clock()
        try:
            async with asyncio.timeout(_TIMEOUT_S) as limit:
                reading = await self._gauge.read()
            self.latest = self._sample(clock(), reading)
            self._on_sample(self.latest)
        except Exception as error:  # a lab's own driver may raise anything
            return None if limit.expired() else error
        return reading

    def _sample(self, time: float, reading: GaugeReading) -> Sample:
        state = GaugeState(reading.state)
        pressure_pa = self._true_pressure(reading) if state is GaugeState.OK else None
        if pressure_pa is None or not pressure_pa >= 0:  # NaN passes every other comparison
            return Sample(time, state)
        step_pa = guessed_step(pressure_pa, self.latest)
        if reading.resolution_pa is not None and reading.indicated_pa is not None:
            above = replace(reading, indicated_pa=reading.indicated_pa + reading.resolution_pa)
            step_pa = (self._true_pressure(above) or pressure_pa) - pressure_pa
        return Sample(time, state, float(pressure_pa), float(step_pa))
