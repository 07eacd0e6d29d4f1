"""From image charge to converter counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

_PIECE = 1 << 16
_POOL = 1 << 20


@dataclass(frozen=True)
class Detector:
    """Amplifier and converter. The default gain makes 1,000 counts of 100,000 charges."""

    sample_rate_hz: float = 10e6
    length: int = 750_000
    counts_per_charge: float = 0.01
    noise: float = 300.0
    offset: float = 20.0
    bits: int = 16
    # Samples at the start during which the amplifier is still switched off.
    dead_samples: int = 0
    # The 2nd, 3rd... harmonic of each line, over the line itself.
    harmonics: tuple[float, ...] = ()
    # Lines that are not ions, such as a pump's, each as a frequency in Hz and an amplitude.
    pickup: tuple[tuple[float, float], ...] = ()
    # The preamplifier's gain starts low: by what share, and with what time constant in s.
    recovery: tuple[float, float] = (0.0, 1.0)
    # The signal, in counts, towards which the amplifier saturates.
    saturation: float = math.inf

    @property
    def duration_s(self) -> float:
        return self.length / self.sample_rate_hz

    @property
    def clip_limits(self) -> tuple[int, int]:
        return -(1 << self.bits - 1), (1 << self.bits - 1) - 1

    def digitize(
        self, signal: NDArray[np.float32], random: np.random.Generator
    ) -> NDArray[np.int16]:
        """The record. `signal`, in counts, may end early."""
        record = np.empty(self.length, np.int16)
        for start in range(0, self.length, _PIECE):
            piece = _white_noise(min(_PIECE, self.length - start), random)
            piece *= self.noise
            piece += self.offset
            ions = signal[start : start + len(piece)]
            piece[: len(ions)] += self._amplified(ions, start)
            for frequency_hz, amplitude in self.pickup:
                turns = frequency_hz / self.sample_rate_hz * np.arange(start, start + len(piece))
                piece += amplitude * np.sin(2 * np.pi * turns)
            np.clip(piece, *self.clip_limits, out=piece)
            record[start : start + _PIECE] = np.rint(piece, out=piece)
        record[: self.dead_samples] = 0
        return record

    def _amplified(self, ions: NDArray[np.float32], start: int) -> NDArray[np.float32]:
        shortfall, recovers_s = self.recovery
        if shortfall and start < 20 * recovers_s * self.sample_rate_hz:
            time_s = np.arange(start, start + len(ions)) / self.sample_rate_hz
            ions = ions * (1 - shortfall * np.exp(-time_s / recovers_s)).astype(np.float32)
        if math.isfinite(self.saturation):
            ions = self.saturation * np.tanh(ions / self.saturation)
        return ions


def modulate(
    turns_per_sample: Sequence[float], envelopes: Sequence[NDArray[np.complex128]], step: int
) -> NDArray[np.float32]:
    """The sum of carriers whose envelopes are given every `step` samples, and straight between.

    Within a step every carrier has the same few shapes, so the sum is one matrix product.
    """
    turns = np.array(turns_per_sample)[:, None]
    knots = np.array(envelopes)
    carrier_at_knot = np.exp(2j * np.pi * turns * step * np.arange(knots.shape[1] - 1))
    weights = np.vstack([knots[:, :-1] * carrier_at_knot, np.diff(knots) * carrier_at_knot])
    carrier = np.exp(2j * np.pi * turns * np.arange(step))
    shapes = np.vstack([carrier, carrier * np.arange(step) / step])
    real_weights = np.vstack([weights.real, -weights.imag]).astype(np.float32)
    real_shapes = np.vstack([shapes.real, shapes.imag]).astype(np.float32)
    signal: NDArray[np.float32] = (real_weights.T @ real_shapes).ravel()
    return signal


def _white_noise(count: int, random: np.random.Generator) -> NDArray[np.float32]:
    """Gaussian noise, ten times faster than drawing it.

    A stretch of stored noise alone would repeat its spectrum from shot to shot. Random signs from
    elsewhere in a second store make each stretch uncorrelated with every other.
    """
    sizes, signs = _stores()
    first_size, first_sign = random.integers(_POOL - count, size=2)
    return sizes[first_size : first_size + count] * signs[first_sign : first_sign + count]


@cache
def _stores() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    random = np.random.default_rng(0)
    sizes = random.standard_normal(_POOL, np.float32)
    return sizes / sizes.std(), random.choice(np.array([-1, 1], np.float32), _POOL)
