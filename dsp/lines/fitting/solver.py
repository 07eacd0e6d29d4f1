"""Complex least squares for a sum of damped exponentials, with analytic derivatives.

Line k is  weight[k] A exp(i lag[k] delay - c t + 2πi (ratio[k] f - centre) t + iπ drift t²).
Row k of `slots` says where in `values` each of its parameters is kept, so lines share a parameter
by sharing a slot. Each derivative is the line times a constant and a power of t, so the normal
equations need only five moments of each pair of lines.
"""

import cmath
import math

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel, leaf

# The columns of `slots`. BEND multiplies -t² in the exponent: it is tested for, never fitted.
REAL, IMAG, DECAY, BEND, FREQUENCY, DELAY, DRIFT, TONE = range(8)
# The columns of `constants`.
WEIGHT, RATIO, LAG = range(3)
_POWER_OF_TIME = np.array([0, 0, 1, 2, 1, 0, 2])
_PATIENCE, _MOST_STEPS = 8, 25
# A step of under 0.02 standard deviations ends the search.
_SMALL_GAIN = 4e-4


@leaf
def _fill_geometric(line: Reals, first: complex, ratio: complex) -> None:
    """Each pass doubles what is filled, so no sample waits for the one before it."""
    line[0, 0], line[1, 0] = first.real, first.imag
    filled, size = 1, line.shape[1]
    while filled < size:
        old_re, old_im, new_re, new_im = line[0], line[1], line[0, filled:], line[1, filled:]
        for m in range(min(filled, size - filled)):
            re, im = old_re[m], old_im[m]
            new_re[m] = re * ratio.real - im * ratio.imag
            new_im[m] = re * ratio.imag + im * ratio.real
        filled, ratio = 2 * filled, _squared(ratio)


@leaf
def _times(number: complex, factor: float) -> complex:
    # numba would make the factor complex first, and do four multiplications.
    return complex(number.real * factor, number.imag * factor)


@leaf
def _squared(number: complex) -> complex:
    # Subnormal numbers are a hundred times slower than zero.
    return number * number if abs(number.real) + abs(number.imag) > 1e-20 else 0j


@leaf
def _fill_chirp(chirp: Reals, time: Reals, drift: float) -> None:
    start, step, rate = time[0], time[1] - time[0], 1j * math.pi * drift
    point, turn = cmath.exp(rate * start**2), cmath.exp(rate * (2 * start + step) * step)
    turn_change = cmath.exp(2 * rate * step**2)
    for m in range(len(time)):
        chirp[0, m], chirp[1, m] = point.real, point.imag
        point *= turn
        turn *= turn_change


@kernel
def _evaluate(
    band: Complexes,
    time: Reals,
    centre: float,
    slots: Indices,
    constants: Reals,
    values: Reals,
    shapes: Reals,
) -> float:
    """Fill `shapes` with each line at unit amplitude, then the residual. Return the cost."""
    chirp, chirp_drift = np.empty((2, len(band))), 0.0
    for k in range(len(slots)):
        slot, line_re, line_im = slots[k], shapes[k, 0], shapes[k, 1]
        offset = constants[k, RATIO] * values[slot[FREQUENCY]] - centre
        rate, drift = complex(-values[slot[DECAY]], 2 * math.pi * offset), values[slot[DRIFT]]
        lag = 1j * constants[k, LAG] * values[slot[DELAY]]
        first = constants[k, WEIGHT] * cmath.exp(lag + rate * time[0])
        _fill_geometric(shapes[k], first, cmath.exp(rate * (time[1] - time[0])))
        if drift != 0:
            if drift != chirp_drift:
                _fill_chirp(chirp, time, drift)
                chirp_drift = drift
            for m in range(len(band)):
                re, im, chirp_re, chirp_im = line_re[m], line_im[m], chirp[0, m], chirp[1, m]
                line_re[m], line_im[m] = (
                    re * chirp_re - im * chirp_im,
                    re * chirp_im + im * chirp_re,
                )
    return _subtract(band, slots, values, shapes)


@leaf
def _subtract(band: Complexes, slots: Indices, values: Reals, shapes: Reals) -> float:
    """`_evaluate`, where only the amplitudes have changed."""
    rest_re, rest_im = shapes[-1, 0], shapes[-1, 1]
    for m in range(len(band)):
        rest_re[m], rest_im[m] = band[m].real, band[m].imag
    for k in range(len(slots)):
        line_re, line_im = shapes[k, 0], shapes[k, 1]
        size_re, size_im = values[slots[k, REAL]], values[slots[k, IMAG]]
        for m in range(len(band)):
            re, im = line_re[m], line_im[m]
            rest_re[m] -= size_re * re - size_im * im
            rest_im[m] -= size_re * im + size_im * re
    cost = 0.0
    for m in range(len(band)):
        cost += rest_re[m] * rest_re[m] + rest_im[m] * rest_im[m]
    return cost


@leaf
def _moments(left: Reals, right: Reals, time: Reals, moments: Complexes) -> None:
    """The sums of conj(left) right tⁿ, for n from 0 to 4."""
    left_re, left_im, right_re, right_im = left[0], left[1], right[0], right[1]
    re0 = re1 = re2 = re3 = re4 = im0 = im1 = im2 = im3 = im4 = 0.0
    for m in range(len(time)):
        re = left_re[m] * right_re[m] + left_im[m] * right_im[m]
        im = left_re[m] * right_im[m] - left_im[m] * right_re[m]
        t1 = time[m]
        t2 = t1 * t1
        t3, t4 = t2 * t1, t2 * t2
        re0, im0 = re0 + re, im0 + im
        re1, im1 = re1 + re * t1, im1 + im * t1
        re2, im2 = re2 + re * t2, im2 + im * t2
        re3, im3 = re3 + re * t3, im3 + im * t3
        re4, im4 = re4 + re * t4, im4 + im * t4
    moments[0], moments[1], moments[2] = complex(re0, im0), complex(re1, im1), complex(re2, im2)
    moments[3], moments[4] = complex(re3, im3), complex(re4, im4)


@leaf
def _geometric_moments(left: Reals, right: Reals, time: Reals, moments: Complexes) -> None:
    """`_moments` for two lines of one drift, whose product is a geometric series.

    The sums over twice as many samples follow from the binomial theorem, so the work grows only as
    the logarithm of the band's length.
    """
    first = complex(left[0, 0], -left[1, 0]) * complex(right[0, 0], right[1, 0])
    second = complex(left[0, 1], -left[1, 1]) * complex(right[0, 1], right[1, 1])
    ratio, step = second / first if first != 0 else 0j, time[1] - time[0]
    sum0 = sum1 = sum2 = sum3 = sum4 = 0j
    count, power, bit = 0, 1 + 0j, 1
    while 2 * bit <= len(time):
        bit *= 2
    while bit:
        d = count * step
        # Pascal's triangle: the sums again, with d added to every time.
        one, two = sum1 + _times(sum0, d), sum2 + _times(sum1, d)
        three, four = sum3 + _times(sum2, d), sum4 + _times(sum3, d)
        four, three, two = four + _times(three, d), three + _times(two, d), two + _times(one, d)
        four, three = four + _times(three, d), three + _times(two, d)
        sum0, sum1, sum2 = sum0 + power * sum0, sum1 + power * one, sum2 + power * two
        sum3, sum4 = sum3 + power * three, sum4 + power * (four + _times(three, d))
        count, power = 2 * count, _squared(power)
        if len(time) & bit:
            t, term = time[count], first * power
            sum0, sum1, sum2 = sum0 + term, sum1 + _times(term, t), sum2 + _times(term, t**2)
            sum3, sum4 = sum3 + _times(term, t**3), sum4 + _times(term, t**4)
            count, power = count + 1, power * ratio
        bit //= 2
    moments[0], moments[1], moments[2], moments[3], moments[4] = sum0, sum1, sum2, sum3, sum4


@kernel
def _normal_equations(
    time: Reals, slots: Indices, constants: Reals, values: Reals, shapes: Reals, normal: Reals
) -> None:
    """Fill `normal` with JᵀJ, and its last column with Jᵀr."""
    factors = np.empty((len(slots), TONE), np.complex128)
    moments = np.empty(5, np.complex128)
    normal[:] = 0
    for k in range(len(slots)):
        amplitude = complex(values[slots[k, REAL]], values[slots[k, IMAG]])
        factors[k, REAL], factors[k, IMAG] = 1, 1j
        factors[k, DECAY] = factors[k, BEND] = -amplitude
        factors[k, FREQUENCY] = 2j * math.pi * constants[k, RATIO] * amplitude
        factors[k, DELAY] = 1j * constants[k, LAG] * amplitude
        factors[k, DRIFT] = 1j * math.pi * amplitude
        _moments(shapes[k], shapes[-1], time, moments)
        for p in range(TONE):
            normal[slots[k, p], -1] += (factors[k, p].conjugate() * moments[_POWER_OF_TIME[p]]).real
        for j in range(k + 1):
            if values[slots[k, DRIFT]] == values[slots[j, DRIFT]]:
                _geometric_moments(shapes[k], shapes[j], time, moments)
            else:
                _moments(shapes[k], shapes[j], time, moments)
            for p in range(TONE):
                if factors[k, p] == 0:
                    continue
                row, left = np.uint64(slots[k, p]), factors[k, p].conjugate()
                for q in range(TONE):
                    moment = moments[np.uint64(_POWER_OF_TIME[p] + _POWER_OF_TIME[q])]
                    column, term = np.uint64(slots[j, q]), (left * factors[j, q] * moment).real
                    normal[row, column] += term
                    if j < k:
                        normal[column, row] += term


@leaf
def _forward(lower: Reals, vector: Reals, size: int) -> float:
    """Solve L x = vector in place, for the first `size` rows. Return the sum of x²."""
    squares = 0.0
    for row in range(size):
        factors, rest = lower[row], vector[row]
        for column in range(row):
            rest -= factors[column] * vector[column]
        vector[row] = rest / factors[row]
        squares += vector[row] ** 2
    return squares


@leaf
def _factor(normal: Reals, free: Indices, damping: float, lower: Reals) -> float:
    """Cholesky of the free parameters' equations, with L⁻¹Jᵀr as one more row.

    Returns the fall in cost that the step should bring.
    """
    size = len(free)
    for row in range(size):
        for column in range(row):
            lower[row, column] = normal[free[row], free[column]]
        diagonal = normal[free[row], free[row]]
        rest = diagonal * (1 + damping) - _forward(lower, lower[row], row)
        # A parameter that the data cannot tell gets a huge variance, not an infinite one.
        lower[row, row] = math.sqrt(max(rest, 1e-13 * diagonal, 1e-150))
        lower[size, row] = normal[free[row], -1]
    return _forward(lower, lower[size], size)


@leaf
def _advance(
    values: Reals, free: Indices, lower: Reals, slots: Indices, time: Reals, moved: Reals
) -> None:
    step = lower[len(free)]
    for p in range(len(values)):
        moved[p] = values[p]
    for row in range(len(free) - 1, -1, -1):
        change = step[row] / lower[row, row]
        moved[free[row]] += change
        for column in range(row):
            step[column] -= lower[row, column] * change
    slowest, fastest = -3 / time[-1], 1 / (time[1] - time[0])
    for k in range(len(slots)):
        moved[slots[k, DECAY]] = min(max(moved[slots[k, DECAY]], slowest), fastest)


@kernel
def _errors(normal: Reals, free: Indices, amplitudes: int, lower: Reals) -> Reals:
    """A row for each parameter, for noise of unit variance.

    A fitted parameter's row ends in its variance, and its dot product with another's, without the
    last two columns, is their covariance. A held parameter's ends in its score and information.
    """
    size = len(free)
    errors = np.zeros((len(normal), size + 2))
    held = np.ones(len(normal), np.bool_)
    for row in range(size):
        held[free[row]] = False
        if row >= amplitudes:
            errors[free[row], row] = 1
            errors[free[row], -1] = _forward(lower, errors[free[row]], size)
    for p in range(len(normal)):
        if held[p] and normal[p, p] > 0:
            for row in range(size):
                errors[p, row] = normal[p, free[row]]
            errors[p, -1] = normal[p, p] - _forward(lower, errors[p], size)
            errors[p, -2] = normal[p, -1]
            for row in range(size):
                errors[p, -2] -= errors[p, row] * lower[size, row]
    return errors


@leaf
def sd_of_sum(errors: Reals, weights: Reals) -> float:
    """Of a weighted sum of fitted parameters, from the errors that `solve` gives."""
    variance = 0.0
    for column in range(errors.shape[1] - 2):
        total = 0.0
        for slot in range(len(weights)):
            total += weights[slot] * errors[slot, column] if weights[slot] else 0.0
        variance += total * total
    return math.sqrt(variance)


@kernel
def solve(
    band: Complexes,
    time: Reals,
    centre: float,
    slots: Indices,
    constants: Reals,
    free: Indices,
    amplitudes: int,
    start: Reals,
) -> tuple[Reals, Reals, Complexes, Reals]:
    """Levenberg-Marquardt from `start`, over the slots in `free`.

    The first `amplitudes` of those are linear, and need no start. Returns the values, their errors,
    each tone's signal followed by the residual, and the sum of squares of each of those.
    """
    size, linear = len(start), free[:amplitudes]
    values, trial = start.copy(), start.copy()
    shapes = np.empty((len(slots) + 1, 2, len(band)))
    normal, lower = np.empty((size, size + 1)), np.empty((len(free) + 1, len(free)))
    for slot in linear:
        trial[slot] = 0
    _evaluate(band, time, centre, slots, constants, trial, shapes)
    _normal_equations(time, slots, constants, trial, shapes, normal)
    _factor(normal, linear, 1e-9, lower)
    _advance(trial, linear, lower, slots, time, values)
    cost = _subtract(band, slots, values, shapes)
    _normal_equations(time, slots, constants, values, shapes, normal)

    damping, stale = 0.0, False
    for steps in range(_MOST_STEPS):
        # A fit that crawls is held up by a line with nothing to describe, or by misfit.
        small_gain = (_SMALL_GAIN if steps < _PATIENCE else 0.1) * cost / len(band)
        if not _factor(normal, free, damping, lower) > small_gain:
            break
        _advance(values, free, lower, slots, time, trial)
        trial_cost = _evaluate(band, time, centre, slots, constants, trial, shapes)
        stale = not trial_cost < cost
        if stale:
            damping = max(10 * damping, 1e-3)
        else:
            values, trial, cost = trial, values, trial_cost
            damping = damping / 10 if damping > 1e-5 else 0.0
            _normal_equations(time, slots, constants, values, shapes, normal)
    if stale:
        _evaluate(band, time, centre, slots, constants, values, shapes)
    _factor(normal, free, 0.0, lower)
    signals, energies = _by_tone(slots, values, shapes)
    return values, _errors(normal, free, amplitudes, lower), signals, energies


@kernel
def _by_tone(slots: Indices, values: Reals, shapes: Reals) -> tuple[Complexes, Reals]:
    signals = np.zeros((slots[-1, TONE] + 2, shapes.shape[2]), np.complex128)
    energies = np.zeros(len(signals))
    for k in range(len(shapes)):
        signal, amplitude = signals[-1], 1 + 0j
        if k < len(slots):
            signal = signals[slots[k, TONE]]
            amplitude = complex(values[slots[k, REAL]], values[slots[k, IMAG]])
        for m in range(len(signal)):
            signal[m] += amplitude * complex(shapes[k, 0, m], shapes[k, 1, m])
    for tone in range(len(signals)):
        energy = 0.0
        for point in signals[tone]:
            energy += point.real * point.real + point.imag * point.imag
        energies[tone] = energy
    return signals, energies
