"""The wander in frequency that all ions share, as space charge and the trap's voltages settle.

It is read from the tallest lines and taken out of the record, so that weak lines, which could not
show it themselves, are not widened by it either.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.polynomial import polynomial

from ....arrays import Complexes, Mask, Reals
from .levels import Bins, Levels
from .rows import HIGHEST_ORDER, Rows, positions, widths
from .search import SIGNIFICANT, Search
from .solver import subtract

_WITNESSES, _LEAST_SNR = 24, 12.0
# A phase that strays less than this, in radians, changes no decay rate by 0.1%.
_LEAST_PHASE = 0.01
# The wander is a polynomial for as long as the witnesses last, and a steady frequency after that.
_DECAY_TIMES = 3.5
_POINTS = 96
_TIME = (np.arange(_POINTS) + 0.5) / _POINTS
# Lines that a wander bends by more than this share show only part of it in their fits.
WELL_SEEN = 0.15
_CHUNK = 1 << 16
_PICKUP_BINS = 4096


@dataclass(frozen=True)
class Wander:
    """A phase in radians: a polynomial in time over `span`, with the record's length as 1."""

    terms: Reals
    span: float

    def phase(self, time: Reals) -> Reals:
        inside = np.minimum(time / self.span, 1)
        slope = float(polynomial.polyder(self.terms).sum())
        return np.asarray(
            polynomial.polyval(inside, self.terms) + slope * (time / self.span - inside)
        )

    def felt_by(self, decays: Reals) -> tuple[Reals, Reals]:
        """The mean shift in bins over the energy of lines of these rates, and the mean drift."""
        rates = np.concatenate([[-3, -1, 0], np.geomspace(0.3, max(decays.max(), 1), 40)])
        time = np.outer(1 / np.maximum(rates / 5, 1), _TIME)
        weights = np.exp(-2 * rates[:, None] * time)
        weights /= weights.sum(axis=1, keepdims=True)
        frequency = (self.phase(time + 1e-7) - self.phase(time)) / (2e-7 * math.pi)
        shift = np.sum(weights * frequency, axis=1)
        from_mean = time - np.sum(weights * time, axis=1, keepdims=True)
        drift = np.sum(weights * from_mean * frequency, 1) / np.sum(weights * from_mean**2, 1)
        return np.interp(decays, rates, shift), np.interp(decays, rates, drift)


def is_pickup(rows: Rows) -> Mask:
    """Lines that are known neither to decay nor to move."""
    still = np.abs(rows["best"].real) < 0.05 + 3 * rows["sd"]
    straight = np.abs(rows["bend"]) < 0.1 + 3 * rows["bend_sd"]
    return np.asarray(still & straight & (rows["sd"] < 0.2))


def common_wander(search: Search) -> Wander | None:
    """What the tallest lines agree on, if it is significant and large enough to matter."""
    rows = search.rows
    strength = np.where(is_pickup(rows), 0, rows["snr"])
    tallest = np.argsort(-strength)[:_WITNESSES]
    tallest = tallest[strength[tallest] > max(_LEAST_SNR, strength.max(initial=0) / 30)]
    tall = rows.take(tallest)
    if not len(tall):
        return None
    if np.median(tall["misfit"]) > WELL_SEEN and (
        wander := _agreed(tall, *_raw(search.levels, tall))
    ):
        return wander
    turning = np.abs(tall["bend"].imag) > 0.5 * SIGNIFICANT * tall["bend_sd"]
    if np.mean(turning & (tall["misfit"] > _LEAST_PHASE)) < 0.5:
        return None
    tall = search.with_shapes(np.isin(np.arange(len(rows)), tallest))
    tall = tall.compress(tall["evidence"] > SIGNIFICANT)
    if not len(tall):
        return None
    span = min(1.0, _DECAY_TIMES / max(float(np.median(tall["best"].real)), 1e-9))
    shapes = tall["terms"] @ (span * _TIME) ** np.arange(HIGHEST_ORDER + 1)[:, None]
    return _agreed(tall, shapes * np.exp(-tall["pole"].real[:, None] * span * _TIME), span)


def _raw(levels: Levels, tall: Rows) -> tuple[Complexes, float]:
    """Lines in time, straight from their bins, and the span. No shape follows a wide sweep."""
    offsets = np.arange(-(reach := int(40 + 8 * np.median(widths(tall)))), reach)
    bins = levels.level(0).take(positions(tall).astype(int)[:, None] + offsets, mode="clip")
    bins = bins * np.cos(math.pi * offsets / (2 * reach)) ** 2
    energy = np.sum(np.abs(np.fft.ifft(bins)) ** 2, axis=0)[:-2]
    span = min(
        0.97,
        2 * _DECAY_TIMES * float(energy @ np.arange(len(energy)) / energy.sum()) / len(offsets),
    )
    return bins @ np.exp(2j * math.pi * np.outer(offsets, span * _TIME)), span


def _agreed(tall: Rows, shapes: Complexes, span: float) -> Wander | None:
    time, weights = _TIME, np.abs(shapes) + 1e-150
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    # A phase that is lost in the noise, or in a beat, says little.
    weights *= (1 / np.hypot(1 / tall["snr"], 0.02))[:, None]
    lines = np.linalg.qr(weights[:, :, None] * time[:, None] ** np.arange(2)).Q

    def curved(values: Reals) -> Reals:
        """Each line's weighted values, less the straight line that its own fit takes up."""
        weighted = weights[:, :, None] * values
        return np.asarray(weighted - lines @ (lines.mT @ weighted)).reshape(weights.size, -1)

    phases = curved(np.unwrap(np.angle(shapes))[:, :, None])[:, 0]
    bends = curved(np.log(np.abs(shapes) + 1e-300)[:, :, None])[:, 0]
    degree = 4 if np.linalg.norm(tall["snr"]) > 150 else 2
    powers = curved(time[:, None] ** np.arange(2, degree + 1))
    terms = np.linalg.lstsq(powers, phases)[0]
    shared, whole = np.sum((powers @ terms) ** 2), np.sum(phases**2)
    # The beat of two lines bends size and phase alike, and only many lines can outvote it.
    no_beat = len(tall) >= 4 or np.sum(bends**2) < 0.4 * shared
    matters = shared > max(SIGNIFICANT**2, _LEAST_PHASE**2 * np.sum(weights**2))
    if not (matters and no_beat and shared > 0.5 * whole):
        return None
    return Wander(np.concatenate([[0, 0], terms]), span)


def analytic_signal(levels: Levels, pickup: Rows) -> Bins:
    """The record as complex samples at half its rate, without the lines that do not wander."""
    bins = levels.level(0).copy()
    for n, place in enumerate(positions(pickup).astype(int)):
        low, high = max(1, place - _PICKUP_BINS), min(len(bins), place + _PICKUP_BINS)
        subtract(bins, levels.gains[0], pickup, n, low, high)
    return np.asarray(scipy.fft.ifft(bins, overwrite_x=True))


def steady(signal: Bins, wander: Wander) -> None:
    """Take a wander out of an analytic signal."""
    knots = np.concatenate([np.linspace(0, wander.span, 2048, endpoint=False), [wander.span, 2]])
    phases = wander.phase(knots)
    for first in range(0, len(signal), _CHUNK):
        part = signal[first : first + _CHUNK]
        phase = np.interp(np.arange(first, first + len(part)) / len(signal), knots, phases)
        angle = (phase - math.tau * round(phase[0] / math.tau)).astype(np.float32)
        part *= np.cos(angle) - 1j * np.sin(angle)
