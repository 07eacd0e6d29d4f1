"""Fit the ions that share a band, and keep one of them.

Time runs in hops. An ion's lines share an envelope exp(-b1 u - b2 u² - b3 u³), with complex b and
u its own time in decay times. Each line has a complex size, and a tall one a slope too.
"""

import cmath
import math

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel
from ..outline import HOPS

# The columns of a table of lines: radians a hop from the centre, and how large its size and its
# slope for each hop may be expected to be.
OFFSET, SIZE, SLOPE = range(3)
_TERMS = 3
_USUAL_TERMS = np.array([1.0, 0.3, 0.03])
_LONGEST_STEPS = np.array([0.6, 0.3, 0.05])
_MOST_STEPS, _SMALL_GAIN = 14, 0.3
_GONE = 12.0


@kernel
def separate(
    band: Complexes, lines: Reals, ions: Indices, rates: Reals, noise: float
) -> tuple[float, float, float, float]:
    """Leave only ion 0 in `band`. `ions` number the lines' ions, and `rates` guess theirs.

    Gives the rate of the exponential nearest to its envelope and that rate's variance. Then how
    many times noisier the other ions have made the band: by lying close, and by fitting badly.
    `noise` is a point's variance.
    """
    firsts, scales = _columns(lines, ions, len(rates))
    values = np.zeros(len(scales), np.complex128)
    values[firsts[len(lines) :]] = 1
    start, columns = values.copy(), np.empty((len(scales), len(band)), np.complex128)
    own, others, sizes = np.empty_like(band), np.empty_like(band), np.empty(len(band))
    for attempt in range(_MOST_STEPS):
        rest = band - _model(values, firsts, lines, ions, rates, columns, own, others, sizes)
        for row, scale in enumerate(scales):
            columns[row] *= scale / math.sqrt(noise)
        conjugates = np.conj(columns)
        lower = _cholesky(conjugates @ columns.T)
        score = conjugates @ rest / math.sqrt(noise) - (values - start) / scales
        half = _forward(lower, score)
        gain = _energy(half)
        if attempt and (gain < _SMALL_GAIN + 1e-7 * _energy(own) / noise):
            break
        step, reach = _backward(lower, half) * scales, 1.0
        for first in firsts[len(lines) :]:
            reach = max(reach, (np.abs(step[first : first + _TERMS]) / _LONGEST_STEPS).max())
        if attempt < _MOST_STEPS - 1:
            values += step / reach
    band[:] = rest + own
    count = firsts[len(lines)] + _TERMS
    spread = _forward(lower, _lever(columns, count, own) * math.sqrt(noise))
    alone, joint = _energy(spread[:count]), _energy(spread)
    # A point holds 0.55 of the noise that a slow signal sees.
    misfit = max(_energy(rest) / (0.55 * noise * len(band)) - 1.5, 0.0)
    foreign = _energy(others) / (_energy(others) + _energy(own) + 1e-300)
    rate = _nearest_rate(sizes, rates[0], values[count - _TERMS : count])
    return rate, joint / 2, max(joint / (alone + 1e-300), 1.0), 1 + misfit * foreign


@kernel
def _columns(lines: Reals, ions: Indices, count: int) -> tuple[Indices, Reals]:
    """Where each line's and then each ion's values begin, and how large each may be."""
    firsts, scales = np.empty(len(lines) + count, np.int64), np.empty(2 * len(lines) + 3 * count)
    end = 0
    for ion in range(count):
        for line in range(len(lines)):
            if ions[line] == ion:
                firsts[line], scales[end], scales[end + 1] = end, lines[line, 1], lines[line, 2]
                end += 2 if lines[line, SLOPE] else 1
        firsts[len(lines) + ion] = end
        for term in range(_TERMS):
            scales[end + term] = _USUAL_TERMS[term]
        end += _TERMS
    return firsts, scales[:end]


@kernel
def _model(
    values: Complexes,
    firsts: Indices,
    lines: Reals,
    ions: Indices,
    rates: Reals,
    columns: Complexes,
    own: Complexes,
    others: Complexes,
    sizes: Reals,
) -> Complexes:
    """The band's model, with its derivatives in `columns` and ion 0's envelope in `sizes`.

    `own` gets ion 0 as the filter would pass it if it did not decay, which is the same at any
    pressure.
    """
    total, envelope, lean = np.zeros_like(own), np.empty_like(own), np.empty_like(own)
    change = np.empty_like(own)
    columns[:], own[:], others[:] = 0, 0, 0
    for ion, rate in enumerate(rates):
        first = firsts[len(lines) + ion]
        b1, b2, b3 = values[first], values[first + 1], values[first + 2]
        count = min(len(own), max(int(_GONE / rate) - HOPS[0], 1))
        for m in range(count):
            u = (m + HOPS[0]) * rate
            exponent = -u * (b1 + u * (b2 + u * b3))
            envelope[m] = cmath.exp(complex(min(exponent.real, 1 - 0.2 * u), exponent.imag))
            half = -rate * (b1 + u * (2 * b2 + 3 * u * b3)) / 2
            change[m] = half if abs(half.real) + abs(half.imag) < 1 else 0j
            lean[m] = 1 + change[m] * (1 + change[m] * (0.5 + change[m] / 6))
        if ion == 0:
            sizes[:] = 0
            sizes[:count] = np.abs(envelope[:count])
        for line in range(len(lines)):
            if ions[line] != ion:
                continue
            row, angle = firsts[line], lines[line, OFFSET] / 2
            size, slope = values[row], values[row + 1] if lines[line, SLOPE] else 0j
            half_turn = cmath.exp(1j * angle)
            turn, steady = half_turn**2, (math.sin(angle) / angle) ** 3 if angle else 1.0
            phase = turn ** HOPS[0]
            for m in range(count):
                time, x, grown = m + HOPS[0], 1j * angle + change[m], half_turn * lean[m]
                if x.real**2 + x.imag**2 < 0.1:
                    box = 1 + x * x * (1 / 6 + x * x / 120)
                else:
                    below = 2 * x * grown
                    box = (grown * grown - 1) * below.conjugate() / (below.real**2 + below.imag**2)
                ringing = phase * envelope[m]
                columns[row, m] = ringing * box * box * box
                if lines[line, SLOPE]:
                    columns[row + 1, m] = columns[row, m] * time
                value, u = columns[row, m] * (size + slope * time), time * rate
                total[m] += value
                columns[first, m] -= value * u
                columns[first + 1, m] -= value * u * u
                columns[first + 2, m] -= value * u * u * u
                if ion:
                    others[m] += value
                else:
                    own[m] += ringing * steady * (size + slope * time)
                phase *= turn
    return total


@kernel
def _nearest_rate(sizes: Reals, guess: float, terms: Complexes) -> float:
    """By least squares on the envelope's logarithm."""
    moments = np.zeros(_TERMS + 2)
    for m in range(len(sizes)):
        weight = sizes[m] ** 2
        for power in range(len(moments)):
            moments[power] += weight
            weight *= (m + HOPS[0]) * guess
    rate, spread = 0.0, moments[2] * moments[0] - moments[1] ** 2 + 1e-300
    for n in range(_TERMS):
        rate += terms[n].real * (moments[n + 2] * moments[0] - moments[n + 1] * moments[1])
    return float(guess * rate / spread)


@kernel
def _lever(columns: Complexes, count: int, own: Complexes) -> Complexes:
    """What each of the first `count` columns adds to the rate at which `own` decays."""
    total = first = second = 1e-300
    for m in range(len(own)):
        power = own[m].real ** 2 + own[m].imag ** 2
        total, first, second = total + power, first + power * m, second + power * m * m
    mean, lever = first / total, np.zeros(len(columns), np.complex128)
    for row in range(count):
        for m in range(len(own)):
            lever[row] += columns[row, m].conjugate() * own[m] * (m - mean)
    lever /= second - first * mean + 1e-300
    return lever


@kernel
def _energy(values: Complexes) -> float:
    total = 0.0
    for value in values:
        total += value.real**2 + value.imag**2
    return total


@kernel
def _cholesky(matrix: Complexes) -> Complexes:
    """Of the matrix plus the priors' unit one, in place."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k].conjugate()
            if j < i:
                matrix[i, j] = rest * (1 / matrix[j, j].real)
            else:
                matrix[i, i] = math.sqrt(max(rest.real, 0.0) + 1 + 1e-13 * matrix[i, i].real)
    return matrix


@kernel
def _forward(lower: Complexes, right: Complexes) -> Complexes:
    solved = right.copy()
    for i in range(len(solved)):
        for k in range(i):
            solved[i] -= lower[i, k] * solved[k]
        solved[i] *= 1 / lower[i, i].real
    return solved


@kernel
def _backward(lower: Complexes, right: Complexes) -> Complexes:
    solved = right.copy()
    for i in range(len(solved) - 1, -1, -1):
        solved[i] *= 1 / lower[i, i].real
        for k in range(i):
            solved[k] -= lower[i, k].conjugate() * solved[i]
    return solved
