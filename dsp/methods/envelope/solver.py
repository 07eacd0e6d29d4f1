"""Least squares for power[k, j] = envelope[j] exp(size[k] - 2 rate[k] time[j])."""

import math

import numpy as np

from ...arrays import Reals
from ...compiling import kernel

_MOST_STEPS = 60
# A step that gains less χ² than this ends the search.
_SMALL_GAIN = 1e-3
# Neighbouring points share noise, so the misfit is judged on sums of this many.
_GROUP = 4


@kernel
def _weights(
    power: Reals, model: Reals, hop_s: Reals, by_signal: float, by_noise: float, weights: Reals
) -> None:
    """From the model's power: the measured one would favour the points that came out low."""
    for j in range(len(power)):
        variance = (by_signal * max(model[j], 0.0) + by_noise / hop_s[j]) / hop_s[j]
        weights[j] = 1 / variance if power[j] == power[j] else 0.0


@kernel
def fit_shared(
    power: Reals, time_s: Reals, hop_s: Reals, by_signal: Reals, by_noise: Reals, rough: Reals
) -> tuple[Reals, Reals, Reals, Reals, Reals, float, float]:
    """Each row's size and rate, their information, the envelope, its variance, χ² and its freedom.

    The envelope is solved for at each step, and takes up any common size and rate: the information
    is singular in those two directions. `rough` holds a first guess of the rates.
    """
    rows, points = power.shape
    data = np.where(power == power, power, 0.0)
    values = np.concatenate((np.log(rough), rough))
    model, weights, falls = data.copy(), np.empty_like(data), np.empty_like(data)
    envelope, variance = np.zeros(points), np.zeros(points)
    information = np.zeros((2 * rows, 2 * rows))
    for attempt in range(_MOST_STEPS):
        for k in range(rows):
            _weights(power[k], model[k], hop_s, by_signal[k], by_noise[k], weights[k])
            for j in range(points):
                exponent = values[k] - 2 * values[rows + k] * time_s[j]
                falls[k, j] = math.exp(min(exponent, 150.0)) if weights[k, j] else 0.0
        score = _normal_equations(data, weights, falls, time_s, envelope, variance, information)
        for k in range(rows):
            for j in range(points):
                model[k, j] = envelope[j] * falls[k, j]
        step = _solved(information, score)
        if attempt > 1 and (step * score).sum() < _SMALL_GAIN:
            break
        reach = 1.0
        for k in range(rows):
            reach = max(reach, abs(step[k]), 2 * abs(step[rows + k]) / rough[k])
        # Half steps end the rare see-saw between the weights and the values.
        values += step / (reach if attempt < 12 else 2 * reach)
    misfit, freedom = _misfit(data, model, weights)
    return values[:rows], values[rows:], information, envelope, variance, misfit, freedom


@kernel
def _normal_equations(
    data: Reals,
    weights: Reals,
    falls: Reals,
    time_s: Reals,
    envelope: Reals,
    variance: Reals,
    information: Reals,
) -> Reals:
    rows = len(data)
    score, shares = np.zeros(2 * rows), np.empty(rows)
    information[:] = 0
    for j in range(len(time_s)):
        total = seen = 0.0
        for k in range(rows):
            shares[k] = weights[k, j] * falls[k, j] ** 2
            total += shares[k]
            seen += weights[k, j] * falls[k, j] * data[k, j]
        envelope[j], variance[j] = (seen / total, 1 / total) if total > 1e-290 else (0.0, np.inf)
        size, lever = envelope[j], -2 * time_s[j]
        if size <= 0:
            continue
        # Where the envelope is lost in noise, its noise must not pass for information.
        trusted = size / (1 + 2 * variance[j] / size**2)
        for k in range(rows):
            if shares[k]:
                miss = trusted * weights[k, j] * falls[k, j] * (data[k, j] - size * falls[k, j])
                score[k] += miss
                score[rows + k] += miss * lever
                for m in range(rows):
                    term = trusted * size * shares[k] * ((m == k) - shares[m] / total)
                    information[k, m] += term
                    information[k, rows + m] += term * lever
                    information[rows + k, m] += term * lever
                    information[rows + k, rows + m] += term * lever**2
    return score


@kernel
def _solved(information: Reals, score: Reals) -> Reals:
    """By Cholesky's method, with enough on the diagonal to stay put where nothing is known."""
    size = len(score)
    lower, step = np.zeros((size, size)), score.copy()
    for i in range(size):
        for j in range(i + 1):
            rest = information[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            else:
                lower[i, i] = math.sqrt(max(rest, 0.0) + 1e-9 * abs(information[i, i]) + 1e-60)
        for k in range(i):
            step[i] -= lower[i, k] * step[k]
        step[i] /= lower[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= lower[k, i] * step[k]
        step[i] /= lower[i, i]
    return step


@kernel
def _misfit(data: Reals, model: Reals, weights: Reals) -> tuple[float, float]:
    misfit, freedom = 0.0, -2.0 * (len(data) - 1)
    for first in range(0, data.shape[1], _GROUP):
        compared = 0
        for k in range(len(data)):
            total, count = 0.0, 0
            for j in range(first, min(first + _GROUP, data.shape[1])):
                total += (data[k, j] - model[k, j]) * math.sqrt(weights[k, j])
                count += weights[k, j] > 0
            if count:
                misfit += total**2 / count
                compared += 1
        freedom += max(compared - 1, 0)
    return misfit, max(freedom, 1.0)


@kernel
def fit_each(
    power: Reals,
    time_s: Reals,
    hop_s: Reals,
    by_signal: Reals,
    by_noise: Reals,
    envelope: Reals,
    rates: Reals,
) -> Reals:
    """Each row against a known envelope, from its guess in `rates`.

    A row of the answer holds the size, the rate and its variance; then the b of a further factor
    exp(-2 b t²), its variance, and what a unit of b would add to the rate if it were left out.
    """
    found = np.full((len(power), 6), np.nan)
    model, weights = np.empty(len(time_s)), np.empty(len(time_s))
    for k in range(len(power)):
        size, rate = 0.0, rates[k]
        for attempt in range(_MOST_STEPS):
            for j in range(len(time_s)):
                model[j] = envelope[j] * math.exp(min(size - 2 * rate * time_s[j], 150.0))
            _weights(power[k], model, hop_s, by_signal[k], by_noise[k], weights)
            moments, misses = np.zeros(5), np.zeros(3)
            for j in range(len(time_s)):
                if weights[j] and model[j] > 0:
                    term, miss = weights[j] * model[j] ** 2, power[k, j] / model[j] - 1
                    for n in range(5):
                        moments[n] += term
                        if n < 3 and term:
                            misses[n] += term * miss
                        term *= time_s[j]
            m0, m1, m2, m3, m4 = moments
            spread = m2 - m1 * m1 / m0
            if not spread > 0:
                break
            if attempt == 0:
                size += math.log(max(1 + misses[0] / m0, 1e-3))
                continue
            slope = (misses[1] - m1 * misses[0] / m0) / spread
            lift = (misses[0] - slope * m1) / m0
            reach = max(1.0, abs(lift), abs(slope) * m1 / m0)
            size, rate = size + lift / reach, rate - slope / (2 * reach)
            if lift * misses[0] + slope * misses[1] < _SMALL_GAIN:
                passed = (m3 - m1 * m2 / m0) / spread
                left = m4 - m2 * m2 / m0 - passed**2 * spread
                bend = -(misses[2] - lift * m2 - slope * m3) / (2 * left)
                found[k, 0], found[k, 1], found[k, 2] = size, rate, 1 / (4 * spread)
                found[k, 3], found[k, 4], found[k, 5] = bend, 1 / (4 * left), passed
                break
    return found
