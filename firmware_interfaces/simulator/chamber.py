"""A pumped chamber with a leak: V dp/dt = inflow - S p."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from .nature import BOLTZMANN, GASES

TORR = 101325 / 760


@dataclass
class ManualClock:
    """Instrument time that passes only when told to, so that a sweep needs no waiting."""

    now_s: float = 0.0

    def __call__(self) -> float:
        return self.now_s

    def advance(self, seconds: float) -> None:
        self.now_s += seconds


class Chamber:
    """The admitted gas approaches what the leak sustains, with the pump's time constant V / S.

    `base_pa` is residual gas, which stays. Any thread may read or change the chamber.
    """

    def __init__(
        self,
        gas: str = "N2",
        *,
        temperature_k: float = 295.0,
        base_pa: float = 1e-9 * TORR,
        time_constant_s: float = 0.5,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.gas = GASES[gas]
        self.temperature_k = temperature_k
        self.base_pa = base_pa
        self.time_constant_s = time_constant_s
        self.clock = clock
        self._lock = threading.Lock()
        self._changed_at = clock()
        self._admitted_then_pa = 0.0
        self._sustained_pa = 0.0
        self._leak_lasts_s = math.inf

    def leak(self, sustained_pa: float, for_s: float | None = None) -> None:
        """Set the inflow, as the rise over base pressure that it would sustain. 0 shuts it."""
        with self._lock:
            now = self.clock()
            self._admitted_then_pa = self._admitted_at(now)
            self._changed_at = now
            self._sustained_pa = sustained_pa
            self._leak_lasts_s = math.inf if for_s is None else for_s

    def settle_at(self, pressure_pa: float) -> None:
        """Skip the wait: the total pressure is this now, and stays."""
        if pressure_pa < self.base_pa:
            raise ValueError(f"{pressure_pa:g} Pa is below the base pressure, {self.base_pa:g} Pa")
        with self._lock:
            self._admitted_then_pa = self._sustained_pa = pressure_pa - self.base_pa
            self._leak_lasts_s = math.inf

    @property
    def admitted_pa(self) -> float:
        with self._lock:
            return self._admitted_at(self.clock())

    @property
    def pressure_pa(self) -> float:
        return self.base_pa + self.admitted_pa

    @property
    def density_m3(self) -> float:
        return self.pressure_pa / (BOLTZMANN * self.temperature_k)

    def _admitted_at(self, now: float) -> float:
        elapsed = now - self._changed_at
        leaking = min(elapsed, self._leak_lasts_s)
        gap = (self._admitted_then_pa - self._sustained_pa) * self._left_after(leaking)
        return (self._sustained_pa + gap) * self._left_after(elapsed - leaking)

    def _left_after(self, seconds: float) -> float:
        return math.exp(-seconds / self.time_constant_s)
