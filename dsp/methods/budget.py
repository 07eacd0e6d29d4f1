"""The systematic errors of a cross section, which no number of shots reduces."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """Independent relative standard uncertainties. What cancels in a method is 0."""

    density: float = 0.0
    temperature: float = 0.0
    speed: float = 0.0
    reference: float = 0.0

    @property
    def total(self) -> float:
        return math.hypot(self.density, self.temperature, self.speed, self.reference)
