"""The laws by which files turn a frequency in Hz into m/z, and back."""

import math
from dataclasses import dataclass
from typing import Literal

# e / (2π u): an ion of m/z 1 in a field of 1 T.
HZ_PER_TESLA = 1.535611e7

Law = Literal["frequency", "mass", "orbitrap"]


@dataclass(frozen=True)
class Calibration:
    """One of three laws, with x for m/z.

    frequency: f = a / x + b / x² + c   (Bruker, ICR-2LS)
    mass:      x = a / f + b / f² + c   (MIDAS)
    orbitrap:  x = a / k² + b / k⁴ + c, with k in kHz
    """

    law: Law
    a: float
    b: float = 0.0
    c: float = 0.0

    def mz_of(self, frequency_hz: float) -> float | None:
        if self.law == "frequency":
            return self._solve(frequency_hz)
        khz = frequency_hz / 1e3
        return self._evaluate(khz * khz if self.law == "orbitrap" else frequency_hz)

    def frequency_of(self, mz: float) -> float | None:
        if self.law == "frequency":
            return self._evaluate(mz)
        root = self._solve(mz)
        return 1e3 * math.sqrt(root) if root and self.law == "orbitrap" else root

    def _evaluate(self, x: float) -> float | None:
        return _positive((self.a + self.b / x) / x + self.c) if x > 0 else None

    def _solve(self, y: float) -> float | None:
        discriminant = self.a * self.a + 4 * self.b * (y - self.c)
        if not (y > self.c and discriminant >= 0):
            return None
        return _positive((self.a + math.sqrt(discriminant)) / (2 * (y - self.c)))


def _positive(value: float) -> float | None:
    return value if 0 < value < math.inf else None


def is_icr_constant(a: float) -> bool:
    """Whether `a` is e B / (2π u) for a magnet that exists."""
    return 0.2 < a / HZ_PER_TESLA < 50
