"""Fit the ions that share a band, and keep one of them.

Time runs in hops. An ion's lines share an envelope exp(-b1 u - b2 u² - b3 u³), with complex b and
u its own time in decay times. Each line has a complex size, and a tall one a shift in frequency.
"""

import cmath
import math

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel, leaf
from ..outline import HOPS

# The columns of a table of lines: radians a hop from the centre, and how large its size and its
# shift may be expected to be.
OFFSET, SIZE, SHIFT = range(3)
_TERMS = 3
# How large the real and the imaginary part of each b may be expected to be.
_USUAL_TERMS = np.array([1.0 + 1j, 0.3 + 0.3j, 0.03 + 0.03j])
_LONGEST_STEPS = np.array([0.6, 0.3, 0.05])
_MOST_STEPS, _SMALL_GAIN = 14, 0.3
_GONE = 12.0
# The rows of the work space: an ion's envelope and its change in half a hop, with that change's
# cosh and sinh; a line's phase; then ion 0's model and the other ions'.
_ENVELOPE, _CHANGE, _COSH, _SINH, _PHASE, _OWN, _OTHERS = range(7)
_FIRST_HOP = int(HOPS[0])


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
    values, of_ions = np.zeros_like(scales), firsts[len(lines) :]
    values[of_ions] = 1
    # The unknowns are the real and imaginary parts that are free, each in its own scale.
    free = np.flatnonzero(scales.view(np.float64))
    units, moved = scales.view(np.float64)[free], np.zeros(len(free))
    columns, work = (
        np.zeros((len(scales), len(band)), band.dtype),
        np.empty((7, len(band)), band.dtype),
    )
    lower, step, half = np.empty((len(free), len(free))), np.zeros(len(free)), np.empty(len(free))
    rest, least = np.empty_like(band), math.inf
    for attempt in range(_MOST_STEPS):
        _model(values, firsts, lines, ions, rates, columns, work)
        for m in range(len(band)):
            rest[m] = band[m] - work[_OWN, m] - work[_OTHERS, m]
        cost, is_last = _energy(rest) / noise + _square(moved), attempt == _MOST_STEPS - 1
        if cost > least + 1 and not is_last:
            step /= 2
            _move(values, free, units, moved, step, -1.0)
            continue
        least = cost
        _normal_equations(columns, rest, free, units, noise, lower, half)
        half -= moved
        _cholesky(lower)
        _forward(lower, half)
        if is_last or (
            attempt and _square(half) < _SMALL_GAIN + 1e-7 * _energy(work[_OWN]) / noise
        ):
            break
        _backward(lower, half)
        step[:] = half / _reach(half * units, free, of_ions)
        _move(values, free, units, moved, step, 1.0)
    own, others, first = _energy(work[_OWN]), _energy(work[_OTHERS]), of_ions[0]
    # A point holds 0.55 of the noise that a slow signal sees.
    misfit = max(_energy(rest) / (0.55 * noise * len(band)) - 1.5, 0.0)
    _envelope(values[first : first + _TERMS], rates[0], work)
    _unfiltered(values, firsts, lines, ions, work)
    band[:] = rest + work[_OWN]
    count = np.searchsorted(free, 2 * (first + _TERMS))
    _lever(columns, free[:count], units, work[_OWN], half)
    _forward(lower, half)
    alone, joint = _square(half[:count]), _square(half)
    foreign = others / (others + own + 1e-300)
    rate = _nearest_rate(work[_ENVELOPE], rates[0], values[first : first + _TERMS])
    return rate, joint / 2, max(joint / (alone + 1e-300), 1.0), 1 + misfit * foreign


@kernel
def _columns(lines: Reals, ions: Indices, count: int) -> tuple[Indices, Complexes]:
    """Where each line's and then each ion's values begin, and how large their parts may be."""
    firsts, end = np.empty(len(lines) + count, np.int64), 0
    scales = np.empty(2 * len(lines) + _TERMS * count, np.complex128)
    for ion in range(count):
        for line in range(len(lines)):
            if ions[line] == ion:
                firsts[line], scales[end] = end, lines[line, SIZE] * (1 + 1j)
                scales[end + 1] = 1j * lines[line, SHIFT]
                end += 2 if lines[line, SHIFT] else 1
        firsts[len(lines) + ion] = end
        for term in range(_TERMS):
            scales[end + term] = _USUAL_TERMS[term]
        end += _TERMS
    return firsts, scales[:end]


@leaf
def _model(
    values: Complexes,
    firsts: Indices,
    lines: Reals,
    ions: Indices,
    rates: Reals,
    columns: Complexes,
    work: Complexes,
) -> None:
    """The band's model in `work`, with its derivatives in `columns`."""
    work[_OWN:] = 0
    for ion in range(len(rates)):
        first, rate = firsts[len(lines) + ion], rates[ion]
        _envelope(values[first : first + _TERMS], rate, work)
        signal = columns[first]
        signal[:] = 0
        for line in range(len(lines)):
            if ions[line] == ion:
                row = firsts[line]
                _filtered(_phase(values[row:], lines[line], work) / 2, work, columns[row])
                _add(values[row], columns[row], signal)
                if lines[line, SHIFT]:
                    _with_time(columns[row], values[row], columns[row + 1])
        _add(1.0 + 0j, signal, work[_OTHERS if ion else _OWN])
        for m in range(len(signal)):
            signal[m] = _times(signal[m], -rate * (m + _FIRST_HOP))
        for term in range(first + 1, first + _TERMS):
            _with_time(columns[term - 1], rate + 0j, columns[term])


@leaf
def _envelope(terms: Complexes, rate: float, work: Complexes) -> None:
    b1, b2, b3 = terms[0], terms[1], terms[2]
    envelope, change, cosh, sinh = work[_ENVELOPE], work[_CHANGE], work[_COSH], work[_SINH]
    gone = max(_GONE, rate * (_FIRST_HOP + 0.5))
    for m in range(len(envelope)):
        u = (m + _FIRST_HOP) * rate
        fall = _times(b1 + _times(b2 + _times(b3, u), u), u)
        # As exp(z / 256) squared eight times, since a call to exp would not be vectorised.
        real = max(min(-fall.real, 1 - 0.2 * u), -40.0)
        z = _times(complex(real, max(min(-fall.imag, 100.0), -100.0)), 1 / 256)
        power = 1 + z + z * z * (0.5 + _times(z, 1 / 6) + z * z * (1 / 24 + _times(z, 1 / 120)))
        for _ in range(8):
            power *= power
        envelope[m] = power if u < gone else 0j
    for m in range(len(envelope)):
        u = (m + _FIRST_HOP) * rate
        half = _times(b1 + _times(b2 + _times(b3, 1.5 * u), 2 * u), -rate / 2)
        change[m] = half = half if abs(half.real) + abs(half.imag) < 1 else 0j
        cosh[m] = 1 + half * half * (0.5 + _times(half * half, 1 / 24))
        sinh[m] = half + _times(half * half * half, 1 / 6)


@leaf
def _phase(values: Complexes, line: Reals, work: Complexes) -> float:
    """Gives the line's radians a hop. `values` begin with its own."""
    offset: float = line[OFFSET] + (values[1].imag if line[SHIFT] else 0.0)
    phase, turn = work[_PHASE], cmath.exp(1j * offset)
    phase[0], known = turn**_FIRST_HOP, 1
    while known < len(phase):
        later = phase[known : 2 * known]
        for m in range(len(later)):
            later[m] = phase[m] * turn
        known, turn = 2 * known, turn * turn
    return offset


@leaf
def _filtered(angle: float, work: Complexes, column: Complexes) -> None:
    """A line through three boxcars, each of which passes sinh(x) / x."""
    envelope, change, cosh, sinh = work[_ENVELOPE], work[_CHANGE], work[_COSH], work[_SINH]
    phase, cos, sin = work[_PHASE], math.cos(angle), math.sin(angle)
    if abs(angle) < 0.7:
        for m in range(len(column)):
            x = change[m] + 1j * angle
            box = 1 + x * x * (1 / 6 + x * x * (1 / 120 + _times(x * x, 1 / 5040)))
            column[m] = phase[m] * envelope[m] * box * box * box
    else:
        for m in range(len(column)):
            x = change[m] + 1j * angle
            above = _times(sinh[m], cos) + complex(-sin * cosh[m].imag, sin * cosh[m].real)
            box = _times(above * x.conjugate(), 1 / max(x.real**2 + x.imag**2, 0.01))
            column[m] = phase[m] * envelope[m] * box * box * box


@leaf
def _unfiltered(
    values: Complexes, firsts: Indices, lines: Reals, ions: Indices, work: Complexes
) -> None:
    """Ion 0 as the filter would pass it if it did not decay, which is the same at any pressure."""
    own = work[_OWN]
    own[:] = 0
    for line in range(len(lines)):
        if ions[line] == 0:
            angle = _phase(values[firsts[line] :], lines[line], work) / 2
            passed = (math.sin(angle) / angle) ** 3 if angle else 1.0
            _add(_times(values[firsts[line]], passed), work[_PHASE], own)
    for m in range(len(own)):
        own[m] *= work[_ENVELOPE, m]


@leaf
def _nearest_rate(envelope: Complexes, guess: float, terms: Complexes) -> float:
    """By least squares on the envelope's logarithm."""
    total = first = second = fall = moment = 0.0
    for m in range(len(envelope)):
        weight, u = envelope[m].real ** 2 + envelope[m].imag ** 2, (m + _FIRST_HOP) * guess
        fallen = weight * u * (terms[0].real + u * (terms[1].real + u * terms[2].real))
        total, first, second = total + weight, first + weight * u, second + weight * u * u
        fall, moment = fall + fallen, moment + fallen * u
    return float(guess * (moment * total - fall * first) / (second * total - first**2 + 1e-300))


@leaf
def _lever(columns: Complexes, free: Indices, units: Reals, own: Complexes, lever: Reals) -> None:
    """What each of the `free` parts adds to the rate at which `own` decays."""
    total = first = second = 1e-300
    for m in range(len(own)):
        power = own[m].real ** 2 + own[m].imag ** 2
        total, first, second = total + power, first + power * m, second + power * m * m
    mean = first / total
    lever[:] = 0
    for n in range(len(free)):
        tilt, column = 0j, columns[free[n] // 2]
        for m in range(len(own)):
            tilt += _times(column[m].conjugate() * own[m], m - mean)
        lever[n] = (
            (tilt.imag if free[n] % 2 else tilt.real) * units[n] / (second - first * mean + 1e-300)
        )


@leaf
def _reach(step: Reals, free: Indices, of_ions: Indices) -> float:
    """How many times too long a step is."""
    reach = 1.0
    for n in range(len(step)):
        for first in of_ions:
            if 0 <= free[n] // 2 - first < _TERMS:
                reach = max(reach, abs(step[n]) / _LONGEST_STEPS[free[n] // 2 - first])
    return reach


@leaf
def _move(
    values: Complexes, free: Indices, units: Reals, moved: Reals, step: Reals, sign: float
) -> None:
    for n in range(len(free)):
        moved[n] += sign * step[n]
        values[free[n] // 2] += sign * step[n] * units[n] * (1j if free[n] % 2 else 1)


@leaf
def _normal_equations(
    columns: Complexes,
    rest: Complexes,
    free: Indices,
    units: Reals,
    noise: float,
    lower: Reals,
    score: Reals,
) -> None:
    """A column's product serves both parts of its value. BLAS is slower at this size."""
    for i in range(len(free)):
        if i and free[i - 1] // 2 == free[i] // 2:
            continue
        row, end = free[i] // 2, i + 2 - free[i] % 2
        seen = product = _dot(columns[row], rest)
        for j in range(end):
            if not j or free[j - 1] // 2 != free[j] // 2:
                product = _dot(columns[row], columns[free[j] // 2])
            turned = product * 1j if free[j] % 2 else product
            for k in range(i, end):
                lower[k, j] = (
                    (turned.imag if free[k] % 2 else turned.real) * units[k] * units[j] / noise
                )
        for k in range(i, end):
            score[k] = (seen.imag if free[k] % 2 else seen.real) * units[k] / noise


@leaf
def _cholesky(lower: Reals) -> None:
    """Of the matrix plus the priors' unit one, in place."""
    for i in range(len(lower)):
        for j in range(i):
            lower[i, j] = (lower[i, j] - _sum_of(lower[i, :j], lower[j, :j])) / lower[j, j]
        rest = max(lower[i, i] - _square(lower[i, :i]), 0.0)
        lower[i, i] = math.sqrt(rest + 1 + 1e-13 * lower[i, i])


@leaf
def _forward(lower: Reals, right: Reals) -> None:
    for i in range(len(right)):
        right[i] = (right[i] - _sum_of(lower[i, :i], right[:i])) / lower[i, i]


@leaf
def _backward(lower: Reals, right: Reals) -> None:
    for i in range(len(right) - 1, -1, -1):
        right[i] /= lower[i, i]
        for k in range(i):
            right[k] -= lower[i, k] * right[i]


@leaf
def _sum_of(first: Reals, second: Reals) -> float:
    total = 0.0
    for n in range(len(first)):
        total += first[n] * second[n]
    return total


@leaf
def _square(values: Reals) -> float:
    return _sum_of(values, values)


@leaf
def _times(number: complex, factor: float) -> complex:
    """numba would make the factor complex first."""
    return complex(number.real * factor, number.imag * factor)


@leaf
def _dot(conjugated: Complexes, other: Complexes) -> complex:
    real = imag = 0.0
    for m in range(len(other)):
        a, b = conjugated[m], other[m]
        real, imag = (
            real + a.real * b.real + a.imag * b.imag,
            imag + a.real * b.imag - a.imag * b.real,
        )
    return complex(real, imag)


@leaf
def _energy(values: Complexes) -> float:
    return _dot(values, values).real


@leaf
def _add(size: complex, column: Complexes, total: Complexes) -> None:
    for m in range(len(total)):
        total[m] += size * column[m]


@leaf
def _with_time(column: Complexes, factor: complex, product: Complexes) -> None:
    for m in range(len(column)):
        product[m] = _times(column[m] * factor, m + _FIRST_HOP)
