"""Find the shots that disagree both with the line and with their neighbours."""

import math

import numpy as np
from scipy.special import stdtrit

from ..arrays import Mask
from .regression import Floats

# The chance that a series of good shots loses one.
_FALSE_ALARM = 0.005
# A shot that is closer to the line than this stays, and only widens the error.
_HARMLESS = 0.01
_SAME_PRESSURE = 0.03
_MIN_SHOTS = 5


def find_outliers(x: Floats, y: Floats, relative_sd: Floats, *, stated: bool) -> Mask:
    """Mark the bad shots, worst first, each judged by the line through the others.

    At most a quarter go. Replicates that miss the line together stay: that is a bent line or a
    wrong pressure, which must show in the result.
    """
    if len(x) < _MIN_SHOTS:
        return np.zeros(len(x), dtype=bool)
    # Errors grow with the decay rate, but a shot that came out far too low must gain no weight.
    scale = np.maximum(y, x * _median(y / x) / 2)
    harmless = np.maximum(5 * relative_sd, _HARMLESS) * scale
    bad = _screen(x, y, scale, harmless)
    if bad.any() and not stated:
        # With no errors stated, the narrow lines may well be as noisy as the wide ones.
        bad &= _screen(x, y, np.ones_like(y), harmless)
    return bad


def _screen(x: Floats, y: Floats, scale: Floats, harmless: Floats) -> Mask:
    bad = np.zeros(len(x), dtype=bool)
    cleared = bad.copy()
    for _ in range(len(x) // 4):
        weights = ~bad / scale**2
        residuals, freedom = _residuals(x, y, weights)
        distance = np.abs(residuals)
        suspicion = distance / (scale * np.sqrt(freedom))
        suspicion[bad | cleared | (distance < harmless * freedom)] = 0
        worst = int(suspicion.argmax())
        if suspicion[worst] == 0:
            break
        others = ~bad
        others[worst] = weights[worst] = 0
        misses = np.abs(_residuals(x, y, weights)[0]) / scale
        if suspicion[worst] < _limit(misses[others]):
            break
        if _stands_alone(worst, others, x, misses):
            bad[worst] = True
        else:
            level = np.abs(x / x[worst] - 1) < _SAME_PRESSURE
            cleared |= level & (misses <= misses[worst])
    return bad


def _residuals(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each residual from the weighted line, and one minus its leverage."""
    total = weights.sum()
    x_mean = weights @ x / total
    dx, dy = x - x_mean, y - weights @ y / total
    weighted = weights * dx
    information = weighted @ dx + 1e-12 * total * x_mean**2
    leverage = weights / total + weighted * dx / information
    return dy - weighted @ dy / information * dx, np.maximum(1 - leverage, 1e-9)


def _limit(misses: Floats) -> float:
    """How far the worst of a series of good shots could lie from the line."""
    count = len(misses)
    quantile = 1 - _FALSE_ALARM / (2 * (count + 1))
    by_rms = math.sqrt(misses @ misses / (count - 2)) * stdtrit(count - 2, quantile)
    if count < 12:
        return float(by_rms)
    # Several bad shots hide each other in the RMS. The median is 37% as efficient, but not fooled.
    by_median = 1.4826 * _median(misses) * stdtrit(0.37 * (count - 2), quantile)
    return float(min(by_rms, by_median))


def _stands_alone(shot: int, others: Mask, x: Floats, misses: Floats) -> bool:
    apart = np.abs(np.log(x[others] / x[shot]))
    reach = x[others].max() / x[others].min()
    # Shots at one pressure say nothing of where the line is at another.
    if apart.min() > _SAME_PRESSURE and reach < 1.25:
        return False
    nearest = np.argsort(apart)[: max(4, int((apart < _SAME_PRESSURE).sum()))]
    return bool(misses[shot] > 4 * _median(misses[others][nearest]))


def _median(values: Floats) -> float:
    """As `np.median`, which takes ten times as long on a few dozen values."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
