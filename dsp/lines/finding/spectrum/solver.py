"""Lines as they appear in a spectrum's bins, and complex least squares on those.

Bin k of τᵐ exp(-p τ) is Fₘ(p + 2πi k), where F₀(s) = (1 - exp(-s)) / s and
Fₘ(s) = (m Fₘ₋₁(s) - exp(-s)) / s. The FFT is unitary, so a fit to the bins near a line is as good
as one in time. F₁ is the derivative by the pole, so every step is one linear fit.
"""

import cmath
import math
from typing import cast

import numpy as np

from ....arrays import Complexes, Indices, Reals, Singles
from ....compiling import kernel, leaf
from .levels import Bins
from .rows import HIGHEST_ORDER, PLAIN, Row, Rows

_TURN = 2 * math.pi
# numba compiles a kernel anew for each plain literal that it is passed.
_ZERO = cast(int, np.int64(0))
_MOST_STEPS = 25
_FASTEST_GROWTH = -3.0
# Keeps the equations solvable when two lines coincide.
_RIDGE = 1e-11
_MOST_CANCELLING = 6.0
# Ions are lost one by one, so a line's skirt is rough by up to this share of its height there.
_ROUGH = 0.03
# The start of a slow line may be wrong by this share, as when a preamplifier recovers.
_ROUGH_START = 0.3


@leaf
def _fill(basis: Reals, row: int, order: int, s: complex, count: int) -> None:
    """F₀ to F_order at `count` bins from `s` on, as real and imaginary rows from `row` on."""
    x, y, end = s.real, s.imag, cmath.exp(-s)
    for k in range(count):
        scale = 1 / (x * x + (y + _TURN * k) ** 2 + 1e-200)
        re, im = x * scale, -(y + _TURN * k) * scale
        basis[row, 0, k] = (1 - end.real) * re + end.imag * im
        basis[row, 1, k] = (1 - end.real) * im - end.imag * re
        basis[row + order, 0, k], basis[row + order, 1, k] = re, im
    for m in range(1, order + 1):
        for k in range(count):
            re, im = basis[row + order, 0, k], basis[row + order, 1, k]
            top_re = m * basis[row + m - 1, 0, k] - end.real
            top_im = m * basis[row + m - 1, 1, k] - end.imag
            basis[row + m, 0, k] = top_re * re - top_im * im
            basis[row + m, 1, k] = top_re * im + top_im * re
    # The recurrence loses its digits at a bin on the pole, where the power series is quick.
    k = round(-y / _TURN)
    y += _TURN * k
    if 0 <= k < count and x * x + y * y < 0.5:
        for m in range(order + 1):
            term, total = 1 + 0j, 0j
            for n in range(1, 14):
                total += term * (1 / (m + n))
                term *= complex(-x / n, -y / n)
            basis[row + m, 0, k], basis[row + m, 1, k] = total.real, total.imag


@leaf
def _take(target: Reals, to: int, basis: Reals, row: int, size: complex, count: int) -> None:
    for k in range(count):
        re, im = basis[row, 0, k], basis[row, 1, k]
        target[to, 0, k] -= size.real * re - size.imag * im
        target[to, 1, k] -= size.real * im + size.imag * re


@leaf
def _take_line(work: Reals, lines: Rows, n: int, share: float, low: int, count: int) -> None:
    """Subtract a line from the last row of `work`, whose first rows are scratch."""
    line = lines[n]
    _fill(work, _ZERO, line.order, line.pole * share + 1j * _TURN * low, count)
    for m in range(line.order + 1 if line.order > PLAIN else 1):
        _take(work, len(work) - 1, work, m, line.terms[m] * share**m, count)


@kernel
def subtract(bins: Bins, gain: float, lines: Rows, n: int, low: int, high: int) -> None:
    """Take a line out of the whole record's bins from `low` to `high`."""
    work = np.zeros((HIGHEST_ORDER + 2, 2, high - low))
    _take_line(work, lines, n, 1.0, low, high - low)
    for k in range(high - low):
        bins[low + k] += complex(work[-1, 0, k] / gain, work[-1, 1, k] / gain)


@kernel
def leftover(
    bins: Bins, gain: float, share: float, lines: Rows, faint: float, low: int, high: int
) -> tuple[Singles, Singles]:
    """What `lines` leave of a level's bins from `low` to `high`, under a Hann window.

    Returns that as a real and an imaginary row, and the power that the lines' own roughness could
    leave. A line is followed out until it is below `faint`.
    """
    rest, guard = np.empty((2, high - low), np.float32), np.zeros(high - low, np.float32)
    part, half, scale = bins[low - 1 : high + 1], np.float32(0.5), np.float32(gain)
    for k in range(high - low):
        rest[0, k] = scale * (part[k + 1].real - half * (part[k].real + part[k + 2].real))
        rest[1, k] = scale * (part[k + 1].imag - half * (part[k].imag + part[k + 2].imag))
    work = np.empty((HIGHEST_ORDER + 2, 2, 256))
    for n in range(len(lines)):
        line = lines[n]
        x, centre = line.best.real * share, -line.best.imag * share / _TURN
        size = (abs(line.size.real) + abs(line.size.imag)) * (1 + 3 * max(-x, 0.0) ** 2)
        away = max(low - centre, centre - high, 0.0) - 4
        if away**3 * faint > size and away * faint > _ROUGH * size / 60:
            continue
        reach = 4 + max((size / faint) ** (1 / 3), _ROUGH * size / (60 * faint))
        if not low - reach < centre < high + reach:
            continue
        start, last = int(max(low, centre - reach)), int(min(high, centre + reach + 1))
        slow = share < 1 and x < 1.5 and line.best.real > 0.1
        start_power = (_ROUGH_START * abs(line.size)) ** 2 if slow else 0.0
        rough_power, floor = (_ROUGH * abs(line.size)) ** 2, max(x * x, 1.0)
        for first in range(start, last, 254):
            count = min(254, last - first)
            for k in range(count + 2):
                work[-1, 0, k] = work[-1, 1, k] = 0
            _take_line(work, lines, n, share, first - 1, count + 2)
            for k in range(count):
                at, gap = np.uint64(first - low + k), (first + k - centre) ** 2
                rest[0, at] += work[-1, 0, k + 1] - 0.5 * (work[-1, 0, k] + work[-1, 0, k + 2])
                rest[1, at] += work[-1, 1, k + 1] - 0.5 * (work[-1, 1, k] + work[-1, 1, k + 2])
                guard[at] += rough_power / (floor + _TURN**2 * gap) + start_power / (1 + gap * gap)
    return rest, guard


@leaf
def _overlap(basis: Reals, a: int, b: int) -> complex:
    re = im = 0.0
    for k in range(basis.shape[2]):
        re += basis[a, 0, k] * basis[b, 0, k] + basis[a, 1, k] * basis[b, 1, k]
        im += basis[a, 0, k] * basis[b, 1, k] - basis[a, 1, k] * basis[b, 0, k]
    return complex(re, im)


@leaf
def _gram(basis: Reals, columns: Indices, gram: Complexes) -> None:
    for i in range(len(columns)):
        for j in range(i + 1):
            gram[i, j] = _overlap(basis, columns[i], columns[j])


@leaf
def _forward(lower: Complexes, row: int, first: int, stop: int) -> float:
    """Solve for a row of Cholesky's factor in place, and return its sum of squares.

    The factor's diagonal holds reciprocals.
    """
    squares = 0.0
    for j in range(first, stop):
        rest = lower[row, j]
        for k in range(first, j):
            rest -= lower[row, k] * lower[j, k].conjugate()
        lower[row, j] = rest = rest * lower[j, j].real
        squares += rest.real**2 + rest.imag**2
    return squares


@leaf
def _factor(gram: Complexes, linear: int, damping: float, lower: Complexes) -> tuple[float, float]:
    """Return the cost with the poles held, and what a step of theirs should gain."""
    size, held, gain = len(gram) - 1, 0.0, 0.0
    for i in range(size + 1):
        for j in range(i):
            lower[i, j] = gram[i, j]
        diagonal = gram[i, i].real
        rest = diagonal * (1 + (damping if i >= linear else 0.0) + _RIDGE) - _forward(
            lower, i, i - i, i
        )
        lower[i, i] = 1 / math.sqrt(max(rest, _RIDGE * diagonal, 1e-200))
    for j in range(size):
        power = lower[size, j].real ** 2 + lower[size, j].imag ** 2
        held, gain = (held + power, gain) if j < linear else (held, gain + power)
    return gram[size, size].real - held, gain


@leaf
def _back(lower: Complexes, size: int, solution: Complexes) -> None:
    """The coefficients of the first `size` columns."""
    for i in range(size - 1, -1, -1):
        rest = lower[-2, i].conjugate()
        for k in range(i + 1, size):
            rest -= lower[k, i].conjugate() * solution[k]
        solution[i] = rest * lower[i, i].real


@kernel
def _over(top: complex, bottom: complex) -> complex:
    return top * bottom.conjugate() * (1 / (bottom.real**2 + bottom.imag**2 + 1e-200))


@leaf
def _load(work: Reals, bins: Bins, gain: float, share: float, lines: Rows, group: Row) -> float:
    """The group's bins into the last row, less the lines whose tails are not straight there.

    Returns the energy that the bins had. The first two rows become a straight background.
    """
    count, middle, energy = work.shape[2], (group.low + group.high) / 2, 0.0
    for k in range(count):
        value = bins[group.low + k]
        work[-1, 0, k], work[-1, 1, k] = gain * value.real, gain * value.imag
        energy += work[-1, 0, k] ** 2 + work[-1, 1, k] ** 2
    curvature = count**2 / math.sqrt(group.variance)
    for step in range(-1, 2, 2):
        n, passed = (group.stop if step > 0 else group.first - 1), 0
        while 0 <= n < len(lines) and passed < 24:
            line = lines[n]
            away = abs(line.best.imag * share / _TURN + middle)
            if away < count or away**3 < curvature * (abs(line.size.real) + abs(line.size.imag)):
                _take_line(work, lines, n, share, group.low, count)
            else:
                passed += 1 if away < 8 * count else 8
            n += step
    for k in range(count):
        work[0, 0, k], work[0, 1, k], work[1, 0, k], work[1, 1, k] = 1, 0, k / count - 0.5, 0
    return energy


@kernel
def _lay_out(lines: Rows) -> tuple[Indices, Indices, Indices, int]:
    """Each line's first row of the basis, and where each of its terms is among the columns.

    The columns are a straight background, the linear terms, the poles' steps, and the data.
    """
    rows, places = np.empty(len(lines) + 1, np.int64), np.empty((len(lines), 6), np.int64)
    rows[0] = linear = size = 2
    for n in range(len(lines)):
        order = lines[n].order
        rows[n + 1] = rows[n] + max(order, 2) + 1
        linear, size = linear + (order + 1 if order > PLAIN else 1), size + order + 1
    columns, early, late = np.empty(size + 1, np.int64), 2, linear
    columns[0], columns[1], columns[size] = 0, 1, max(rows[-1], HIGHEST_ORDER + 1)
    for n in range(len(lines)):
        for m in range(lines[n].order + 1):
            if m == lines[n].order == PLAIN:
                places[n, m], late = late, late + 1
            else:
                places[n, m], early = early, early + 1
            columns[places[n, m]] = rows[n] + m
    return rows, places, columns, linear


@leaf
def _describe(
    line: Row, place: Indices, lower: Complexes, terms: Complexes, mu: Reals, pull: complex
) -> tuple[complex, float, float]:
    """Project a line on one exponential, by its moments `mu`, in the time of its level.

    `pull` is the residual's product with F₂. Returns the step to the best pole, the energy, and
    the variance of the line's size for unit noise.
    """
    spread = mu[0] * mu[2] - mu[1] ** 2
    slope_of_square = (mu[0] * mu[3] - mu[1] * mu[2]) / spread
    level_of_square = (mu[2] - slope_of_square * mu[1]) / mu[0]
    norm_of_square = max(mu[4] - slope_of_square * mu[3] - level_of_square * mu[2], 1e-200)
    size, spare, overlap, slope, energy = len(lower) - 2, len(lower) - 1, 0j, 0j, 0.0
    for j in range(size):
        lower[spare, j] = 0
    for m in range(line.order + 1):
        term, weight = terms[place[m]], (mu[0] * mu[m + 1] - mu[1] * mu[m]) / spread
        lower[spare, place[m]] = weight
        overlap, slope = overlap + term * mu[m], slope + term * weight
        pull += term * (mu[m + 2] - slope_of_square * mu[m + 1] - level_of_square * mu[m])
        for other in range(line.order + 1):
            energy += (term * terms[place[other]].conjugate()).real * mu[m + other]
    line.size = (overlap - slope * mu[1]) * (1 / mu[0])
    height = abs(line.size) + 1e-100
    line.sd = math.sqrt(_forward(lower, spare, place[0], size)) / height
    line.bend = _over(pull, line.size * norm_of_square)
    line.bend_sd = 1 / (height * math.sqrt(norm_of_square))
    own = abs(overlap) ** 2 / mu[0] + 1e-200
    unexplained = energy - own - abs(slope) ** 2 * spread / mu[0]
    line.misfit = math.sqrt(max(unexplained, abs(pull) ** 2 / norm_of_square) / own)
    for j in range(size):
        lower[spare, j] = 0
    for m in range(line.order + 1):
        lower[spare, place[m]] = mu[m] / mu[0]
    return -_over(slope, line.size), own, _forward(lower, spare, place[0], size)


@kernel
def _stepped(pole: complex, step: complex, share: float, group: Row) -> complex:
    """A step, in a level's time, no further than the line is wide, and within the group's bins."""
    limit = max(0.7 * pole.real * share, 2.5)
    moved = pole * share + step * min(1.0, limit / (abs(step) + 1e-200))
    x = min(max(moved.real, _FASTEST_GROWTH * share), 0.7 * (group.high - group.low))
    return complex(x / share, min(max(moved.imag, -_TURN * group.high), -_TURN * group.low) / share)


@leaf
def _energy(gram: Complexes, places: Indices, terms: Complexes) -> float:
    energy = 0.0
    for n in range(len(places)):
        at = places[n, 0]
        energy += (terms[at].real ** 2 + terms[at].imag ** 2) * gram[at, at].real
    return energy


@kernel
def _fit_group(bins: Bins, gain: float, share: float, table: Rows, group: Row) -> None:
    """Levenberg-Marquardt on the plain lines' poles, with all that is linear solved at each step.

    A line with a shape takes one step a call.
    """
    lines, count, half = table[group.first : group.stop], group.high - group.low, group.variance / 2
    rows, places, columns, linear = _lay_out(lines)
    size, data = len(columns) - 1, columns[-1]
    basis = np.empty((data + 1, 2, count))
    most = _MOST_CANCELLING * _load(basis, bins, gain, share, table, group)
    squares = np.empty((3, size + 2, size + 1), np.complex128)
    gram, trial, lower = squares[0, : size + 1], squares[1, : size + 1], squares[2]
    vectors = np.empty((3, size), np.complex128)
    held, full, poles = vectors[0], vectors[1], vectors[2]
    for n in range(len(lines)):
        lines[n].pole = poles[n] = lines[n].best
    cost, damping, settled, last = math.inf, 0.0, False, False
    for step in range(_MOST_STEPS + 1):
        last = step == _MOST_STEPS or damping > 100
        for n in range(len(lines)):
            s = (lines[n].pole if last else poles[n]) * share + 1j * _TURN * group.low
            _fill(basis, rows[n], rows[n + 1] - rows[n] - 1, s, count)
        _gram(basis, columns, trial)
        trial_cost, hope = _factor(trial, linear, 0.0, lower)
        _back(lower, linear, held)
        # Lines far larger than the data describe them only by cancelling each other.
        wild = not _energy(trial, places, held) < most
        better = step == 0 or (trial_cost < cost and not wild)
        settled = better and hope < max(half, 0.5 * trial_cost / count)
        if last or settled:
            break
        if better:
            gram, trial, cost, damping = trial, gram, trial_cost, damping / 8
        else:
            damping = max(10 * damping, 1e-3)
        if damping > 0:
            _factor(gram, linear, damping, lower)
            _back(lower, linear, held)
        _back(lower, size, full)
        for n in range(len(lines)):
            line = lines[n]
            line.pole = poles[n] if better else line.pole
            change = -_over(full[places[n, 1]], held[places[n, 0]])
            poles[n] = (
                _stepped(line.pole, change, share, group) if line.order == PLAIN else poles[n]
            )
    group.chi2 = trial_cost / half
    _back(lower, size, full)
    for j in range(size):
        _take(basis, data, basis, columns[j], full[j], count)
    # What is left over counts as noise, once it is clearly more than that.
    excess = max(1.0, (trial_cost - hope) / (group.variance * count) - 4 / math.sqrt(count))
    moments = np.empty((2 * HIGHEST_ORDER + 1, 2, 1))
    for n in range(len(lines)):
        line, pull = lines[n], _overlap(basis, rows[n] + 2, data)
        old_best, old_size = line.best, line.size
        line.pole, plain = line.pole if last else poles[n], line.order == PLAIN
        s = complex(2 * line.pole.real * share, 0)
        _fill(moments, _ZERO, max(4, 2 * line.order), s, _ZERO + 1)
        change, energy, variance = _describe(
            line, places[n], lower, full, moments.ravel()[::2], pull
        )
        if plain and not settled:
            change, line.size = 0j, held[places[n, 0]]
            energy = abs(line.size) ** 2 * moments[0, 0, 0]
        line.snr = math.sqrt(min(energy, most) / half)
        line.evidence = math.sqrt(energy / (half * variance * moments[0, 0, 0] * excess))
        line.sd *= math.sqrt(half * excess) / share
        line.bend *= 1 / share**2
        line.bend_sd *= math.sqrt(half * excess) / share**2
        line.best = _stepped(line.pole, change, share, group)
        # What cannot be believed is kept from the neighbours, whose fits it would spoil.
        believed = 0.0 if wild else 1.0
        for m in range(1 if plain else line.order + 1):
            line.terms[m] = held[places[n, m]] * (believed / share**m)
        line.size *= believed
        shift = abs(line.best - old_best) / max(line.best.real, 2.0)
        grown = abs(line.size - old_size) / (abs(line.size) + 1e-100)
        line.moved = line.snr * max(shift + grown - 1e-3, 0.0)
        line.evidence *= believed
        line.stale = shift > (0.5 if plain and settled else 5e-3 + 0.5 / line.snr)


@kernel
def fit_groups(
    bins: Bins, starts: Indices, gains: Reals, shares: Reals, table: Rows, first: int, groups: Rows
) -> None:
    """Fit groups one after another. `table` holds the lines from number `first` on."""
    for group in groups:
        level = group.level
        group.first, group.stop = group.first - first, group.stop - first
        _fit_group(bins[starts[level] :], gains[level], shares[level], table, group)
        group.first, group.stop = group.first + first, group.stop + first
