"""The demo's stand-in for a person at the valve."""

import asyncio
import itertools
import logging
from collections.abc import Callable
from typing import Any

from ...daemon.sweep.pace import FINISHED
from ...firmware_interfaces.simulator import VirtualVat590

log = logging.getLogger(__name__)

# From 5e-8 to 6e-7 Torr, the range of the ELIT paper. The extremes come first, for an early slope.
_POSITIONS = (0.17, 0.41, 0.09, 0.33, 0.25)
_DWELL_S = 4.0
_REST_AFTER_SWEEP_S = 15.0


class Operator:
    """Steps the valve at its own panel, so that there is a series to watch from the start.

    Once someone else closes or moves the valve it stays away, until a sweep has run to its end.
    """

    def __init__(
        self,
        valve: VirtualVat590,
        status: Callable[[], dict[str, Any]],
        dwell_s: float = _DWELL_S,
        rest_s: float = _REST_AFTER_SWEEP_S,
    ) -> None:
        self._valve, self._status = valve, status
        self._dwell_s, self._rest_s = dwell_s, rest_s

    async def run(self) -> None:
        await self._until(lambda: self._status()["interlock"]["refusal"] is None)
        while True:
            await self._step()
            log.info("the virtual operator leaves the valve alone until a sweep has finished")
            await self._until_a_sweep_finishes()

    async def _step(self) -> None:
        for position in itertools.cycle(_POSITIONS):
            if self._is_measuring():
                return
            self._valve.move(position)
            await asyncio.sleep(self._dwell_s)
            if self._valve.position != position:
                return

    async def _until_a_sweep_finishes(self) -> None:
        before = self._sweep()
        ended = before.get("run") if before.get("state") == "ended" else None
        while True:
            sweep = self._sweep()
            if sweep.get("outcome") in FINISHED and sweep["run"] != ended:
                await asyncio.sleep(self._rest_s)
                if self._sweep()["run"] == sweep["run"] and not self._is_measuring():
                    return
            await asyncio.sleep(self._dwell_s / 10)

    def _is_measuring(self) -> bool:
        scan = self._status().get("scan")
        return self._sweep().get("state", "ended") != "ended" or bool(scan and not scan["outcome"])

    def _sweep(self) -> dict[str, Any]:
        return self._status()["sweep"] or {}

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():  # noqa: ASYNC110 (the state belongs to another thread)
            await asyncio.sleep(self._dwell_s / 40)
