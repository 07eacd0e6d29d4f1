"""Fit the ions that share a band, and keep one of them.

Time runs in hops. An ion's lines share an envelope exp(-b1 u - b2 u² - b3 u³), with complex b and
u its own time in decay times. Each line has a complex size, and a tall one a slope too.
"""

import cmath
import math

import numpy as np

from ...arrays import Complexes, Indices, Reals
from ...compiling import kernel, leaf
from ..outline import HOPS

# The columns of a table of lines: radians a hop from the centre, and how large its size and its
# slope for each hop may be expected to be.
OFFSET, SIZE, SLOPE = range(3)
_TERMS = 3
_USUAL_TERMS = np.array([1.0, 0.3, 0.03])
_LONGEST_STEPS = np.array([0.6, 0.3, 0.05])
_MOST_STEPS, _SMALL_GAIN = 14, 0.3
_GONE = 12.0
# The rows of the work space: an ion's envelope and its change in half a hop, with that change's
# cosh and sinh; then ion 0's model and the other ions'.
_ENVELOPE, _CHANGE, _COSH, _SINH, _OWN, _OTHERS = range(6)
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
    values, of_ions = np.zeros(len(scales), np.complex128), firsts[len(lines) :]
    values[of_ions] = 1
    start, units = values.copy(), scales / math.sqrt(noise)
    columns, work = (
        np.zeros((len(scales), len(band)), band.dtype),
        np.empty((6, len(band)), band.dtype),
    )
    lower, half = np.empty((len(scales), len(scales)), band.dtype), np.empty_like(values)
    phases, rest, own = _phases(lines[:, OFFSET], len(band)), np.empty_like(band), work[_OWN]
    for attempt in range(_MOST_STEPS):
        _model(values, firsts, lines, ions, rates, phases, columns, work)
        for m in range(len(band)):
            rest[m] = band[m] - own[m] - work[_OTHERS, m]
        _cholesky(columns, units, lower)
        for row in range(len(half)):
            prior = _times(values[row] - start[row], 1 / scales[row])
            half[row] = _times(_dot(columns[row], rest), units[row] / math.sqrt(noise)) - prior
        _forward(lower, half)
        gain = _energy(half)
        if attempt == _MOST_STEPS - 1 or (
            attempt and gain < _SMALL_GAIN + 1e-7 * _energy(own) / noise
        ):
            break
        _backward(lower, half)
        _step(values, half, scales, of_ions)
    count, others = of_ions[0] + _TERMS, _energy(work[_OTHERS])
    _envelope(values[count - _TERMS : count], rates[0], work)
    _unfiltered(values, firsts, lines, ions, phases, work)
    band[:] = rest + own
    _lever(columns[:count], scales, own, half)
    _forward(lower, half)
    alone, joint = _energy(half[:count]), _energy(half)
    # A point holds 0.55 of the noise that a slow signal sees.
    misfit = max(_energy(rest) / (0.55 * noise * len(band)) - 1.5, 0.0)
    foreign = others / (others + _energy(own) + 1e-300)
    rate = _nearest_rate(work[_ENVELOPE], rates[0], values[count - _TERMS : count])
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
def _phases(offsets: Reals, count: int) -> Complexes:
    phases = np.empty((len(offsets), count), np.complex128)
    for line, offset in enumerate(offsets):
        turn, phase = cmath.exp(1j * offset), cmath.exp(1j * offset * _FIRST_HOP)
        for m in range(count):
            phases[line, m], phase = phase, phase * turn
    return phases


@leaf
def _model(
    values: Complexes,
    firsts: Indices,
    lines: Reals,
    ions: Indices,
    rates: Reals,
    phases: Complexes,
    columns: Complexes,
    work: Complexes,
) -> None:
    """The band's model in `work`, with its derivatives in `columns`."""
    work[_OWN:] = 0
    for ion in range(len(rates)):
        first, rate = firsts[len(lines) + ion], rates[ion]
        _envelope(values[first : first + _TERMS], rate, work)
        signal, total = columns[first], work[_OTHERS if ion else _OWN]
        signal[:] = 0
        for line in range(len(lines)):
            if ions[line] == ion:
                row = firsts[line]
                _filtered(lines[line, OFFSET] / 2, phases[line], work, columns[row])
                _add(values[row], columns[row], signal)
                if lines[line, SLOPE]:
                    _with_time(columns[row], 1.0, columns[row + 1])
                    _add(values[row + 1], columns[row + 1], signal)
        _add(1.0 + 0j, signal, total)
        for m in range(len(signal)):
            signal[m] = _times(signal[m], -rate * (m + _FIRST_HOP))
        for term in range(first + 1, first + _TERMS):
            _with_time(columns[term - 1], rate, columns[term])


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
def _filtered(angle: float, phase: Complexes, work: Complexes, column: Complexes) -> None:
    """A line through three boxcars, each of which passes sinh(x) / x."""
    envelope, change, cosh, sinh = work[_ENVELOPE], work[_CHANGE], work[_COSH], work[_SINH]
    cos, sin = math.cos(angle), math.sin(angle)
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
    values: Complexes,
    firsts: Indices,
    lines: Reals,
    ions: Indices,
    phases: Complexes,
    work: Complexes,
) -> None:
    """Ion 0 as the filter would pass it if it did not decay, which is the same at any pressure."""
    own, envelope = work[_OWN], work[_ENVELOPE]
    own[:] = 0
    for line in range(len(lines)):
        if ions[line] == 0:
            row, angle = firsts[line], lines[line, OFFSET] / 2
            size, slope = values[row], values[row + 1] if lines[line, SLOPE] else 0j
            steady = (math.sin(angle) / angle) ** 3 if angle else 1.0
            for m in range(len(own)):
                height = _times(size + _times(slope, m + _FIRST_HOP), steady)
                own[m] += phases[line, m] * envelope[m] * height


@leaf
def _step(values: Complexes, step: Complexes, scales: Reals, of_ions: Indices) -> None:
    reach = 1.0
    for first in of_ions:
        for term in range(_TERMS):
            reach = max(reach, abs(step[first + term]) * _USUAL_TERMS[term] / _LONGEST_STEPS[term])
    for row in range(len(values)):
        values[row] += _times(step[row], scales[row] / reach)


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
def _lever(columns: Complexes, scales: Reals, own: Complexes, lever: Complexes) -> None:
    """What each of the columns adds to the rate at which `own` decays."""
    total = first = second = 1e-300
    for m in range(len(own)):
        power = own[m].real ** 2 + own[m].imag ** 2
        total, first, second = total + power, first + power * m, second + power * m * m
    mean = first / total
    lever[:] = 0
    for row in range(len(columns)):
        tilt = 0j
        for m in range(len(own)):
            tilt += _times(columns[row, m].conjugate() * own[m], m - mean)
        lever[row] = _times(tilt, scales[row] / (second - first * mean + 1e-300))


@leaf
def _cholesky(columns: Complexes, units: Reals, lower: Complexes) -> None:
    """Of the columns' products in their `units`, plus the priors' unit matrix.

    BLAS is slower at this size.
    """
    for i in range(len(lower)):
        for j in range(i + 1):
            product = _times(_dot(columns[i], columns[j]), units[i] * units[j])
            rest = product - _dot(lower[j, :j], lower[i, :j])
            if j < i:
                lower[i, j] = _times(rest, 1 / lower[j, j].real)
            else:
                lower[i, i] = math.sqrt(max(rest.real, 0.0) + 1 + 1e-13 * product.real)


@leaf
def _forward(lower: Complexes, right: Complexes) -> None:
    for i in range(len(right)):
        for k in range(i):
            right[i] -= lower[i, k] * right[k]
        right[i] = _times(right[i], 1 / lower[i, i].real)


@leaf
def _backward(lower: Complexes, right: Complexes) -> None:
    for i in range(len(right) - 1, -1, -1):
        right[i] = _times(right[i], 1 / lower[i, i].real)
        for k in range(i):
            right[k] -= lower[i, k].conjugate() * right[i]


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
def _with_time(column: Complexes, rate: float, product: Complexes) -> None:
    for m in range(len(column)):
        product[m] = _times(column[m], rate * (m + _FIRST_HOP))
