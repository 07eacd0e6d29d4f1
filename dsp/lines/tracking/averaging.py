"""Coherent averages of weak shots."""

import math

import numpy as np

from ...arrays import Complexes, Reals
from ..fitting.model import Fit
from ..fitting.verdict import DETECTED

# Below this signal-to-noise ratio, turning each shot to match would line up its noise instead.
_PHASE_KNOWN = 4.0


class Batch:
    """The bands of consecutive shots, all on one grid."""

    def __init__(self) -> None:
        self.shots = 0
        self.clipped = False
        self._bands: list[Complexes] = []
        self._weights: list[int] = []
        self._frequencies: list[tuple[float, float]] = []
        self._variance = 0.0

    def add(self, fit: Fit, tone: int, shots: int = 1) -> None:
        """Add the band of `fit`, which is the mean of `shots` shots."""
        self.shots += shots
        self._bands.append(fit.band)
        self._weights.append(shots)
        self._variance += fit.noise**2
        if fit.snrs[tone] >= DETECTED:
            self._frequencies.append((fit.frequencies[tone], fit.frequency_sd(tone)))

    def mean(self, template: Fit, tone: int) -> Complexes:
        """The mean band, with the shots aligned as far as each one's own signal allows."""
        bands, time = np.array(self._bands), template.grid.time_s
        shape = template.signals[tone] / np.linalg.norm(template.signals[tone])
        if len(self._frequencies) == len(bands) > 1:
            frequencies, sds = np.array(self._frequencies).T
            bands *= np.exp(-2j * np.pi * np.outer(_jitter(frequencies, sds), time))
            shape = shape * np.exp(
                2j * np.pi * (frequencies.mean() - template.frequencies[tone]) * time
            )
        overlaps = bands @ shape.conj()
        if np.vdot(overlaps, overlaps).real > (_PHASE_KNOWN**2 + 2) * self._variance:
            bands *= np.exp(-1j * np.angle(overlaps))[:, np.newaxis]
        mean: Complexes = np.average(bands, axis=0, weights=self._weights)
        return mean


def _jitter(frequencies: Reals, sds: Reals) -> Reals:
    """How far to shift each shot.

    Jitter that is left in quickens the mean's decay, and noise that is taken for jitter slows it.
    Shifting by this share of each measured offset makes the two cancel.
    """
    offsets: Reals = frequencies - frequencies.mean()
    noise_share = np.mean(sds**2) / max(float(np.var(frequencies, ddof=1)), 1e-300)
    return offsets * (1 - math.sqrt(min(noise_share, 1)))
