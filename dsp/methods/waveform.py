"""The excitation waveform of several resonant bursts."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

MOST_SAMPLES = 10_000_000
# A converter that holds each sample weakens a sine by 1% at this many samples a cycle.
FEWEST_SAMPLES_PER_CYCLE = 13


class Mode(StrEnum):
    CONCATENATED = "concatenated"
    SUMMED = "summed"


@dataclass(frozen=True)
class Burst:
    """(amplitude_v / 2) sin(2π f (t - start_s) + phase_rad): the amplitude is peak to peak."""

    frequency_hz: float
    amplitude_v: float
    duration_s: float
    start_s: float = 0.0
    phase_rad: float = 0.0

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


def schedule(bursts: Sequence[Burst], mode: Mode) -> list[Burst]:
    """Start them together, or each at the time and phase at which the one before ends."""
    placed, start_s, phase_rad = [], 0.0, 0.0
    for burst in bursts:
        placed.append(replace(burst, start_s=start_s, phase_rad=phase_rad))
        if mode == Mode.CONCATENATED:
            start_s += burst.duration_s
            phase_rad = (phase_rad + math.tau * burst.frequency_hz * burst.duration_s) % math.tau
    return placed


def drive(bursts: Sequence[Burst], frequency_hz: float) -> complex:
    """The waveform's spectrum near resonance, in V s. An orbit's radius is proportional to it."""
    total = 0j
    for burst in bursts:
        cycles = (burst.frequency_hz - frequency_hz) * burst.duration_s
        phase = burst.phase_rad - math.tau * frequency_hz * burst.start_s + math.pi * cycles
        size = burst.amplitude_v * burst.duration_s / 4 * float(np.sinc(cycles))
        total += size * cmath.exp(1j * phase)
    return total


def sample_waveform(bursts: Sequence[Burst], sample_rate_hz: float) -> NDArray[np.float64]:
    """The voltage on one plate from t = 0, ending at 0 V. The other plate gets its negative."""
    needed_hz = FEWEST_SAMPLES_PER_CYCLE * max(burst.frequency_hz for burst in bursts)
    if sample_rate_hz < needed_hz:
        raise InputError(
            f"{sample_rate_hz / 1e6:g} MS/s would excite the lightest ion less than planned: "
            f"sample at {math.ceil(needed_hz / 1e5) / 10:g} MS/s or more"
        )
    count = max(burst.end_s for burst in bursts) * sample_rate_hz
    if count > MOST_SAMPLES:
        raise InputError(f"the waveform would pass {MOST_SAMPLES:,} samples: lower the rate")
    volts = np.zeros(round(count) + 1)
    for burst in bursts:
        first, last = round(burst.start_s * sample_rate_hz), round(burst.end_s * sample_rate_hz)
        since_s = np.arange(first, last) / sample_rate_hz - burst.start_s
        phase = math.tau * burst.frequency_hz * since_s + burst.phase_rad
        volts[first:last] += burst.amplitude_v / 2 * np.sin(phase)
    return volts
