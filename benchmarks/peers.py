"""The methods that labs use today. Each takes a record and a working point, and gives a decay rate.

They are told where the line is and about how wide, and use single precision where they can.
"""

import io
import subprocess

import numpy as np
import scipy.fft
from scipy.optimize import curve_fit, least_squares

from crafti.dsp.lines import Isotope


def _pattern(point):
    lines = point.isotopes or [Isotope(1, 1)]
    offsets = point.frequency_hz * (np.array([line.frequency_ratio for line in lines]) - 1)
    return offsets, np.array([line.abundance for line in lines])


def fft_lorentzian(samples, point):
    """The papers' method: one zero fill, then a sum of Lorentzians fitted to the power spectrum."""
    offsets, abundances = _pattern(point)
    spectrum = scipy.fft.rfft(samples.astype(np.float32), 2 * len(samples))
    bin_hz = point.rate_hz / (2 * len(samples))
    width = max(point.decay_per_s / np.pi, 2 * bin_hz)
    low, high = (
        point.frequency_hz + offsets.min() - 5 * width,
        point.frequency_hz + offsets.max() + 5 * width,
    )
    bins = np.arange(round(low / bin_hz), round(high / bin_hz))
    power = np.abs(spectrum[bins]).astype(float) ** 2

    def lorentzians(offset, height, centre, fwhm):
        return (
            height
            * abundances**2
            @ (1 / (1 + (2 * (offset - centre - offsets[:, None]) / fwhm) ** 2))
        )

    fitted, _ = curve_fit(
        lorentzians, bins * bin_hz - point.frequency_hz, power / power.max(), (1, 0, width)
    )
    return np.pi * abs(fitted[2])


def time_domain(samples, point):
    """SciPy's least squares on the raw samples, up to eight decay times, with its Jacobian."""
    offsets, abundances = _pattern(point)
    count = min(len(samples), int(8 * point.rate_hz / point.decay_per_s))
    time, measured = np.arange(count) / point.rate_hz, samples[:count].astype(float)
    carrier = sum(
        abundance * np.exp(2j * np.pi * (point.frequency_hz + offset) * time)
        for offset, abundance in zip(offsets, abundances, strict=True)
    )

    def shape(values):
        return carrier * np.exp(complex(-values[2], values[3]) * time)

    def residual(values):
        return (complex(*values[:2]) * shape(values)).real - measured

    def jacobian(values):
        unit = shape(values)
        slope = -time * complex(*values[:2]) * unit
        return np.column_stack([unit.real, -unit.imag, slope.real, slope.imag])

    start = [0, 0, 1.1 * point.decay_per_s, 0]
    unit = shape(start)
    amplitude = 2 * np.vdot(unit, measured) / np.vdot(unit, unit)
    start[:2] = amplitude.real, amplitude.imag
    return least_squares(residual, start, jacobian, method="lm", x_scale="jac", xtol=1e-6).x[2]


def harminv(samples, point):
    """Filter diagonalisation, on four decay times: later noise only misleads it.

    The time includes handing the samples over as text, which is the program's only input.
    """
    offsets, _ = _pattern(point)
    count = min(len(samples), int(4 * point.rate_hz / point.decay_per_s))
    reach = max(abs(offsets).max() * 1.2, 25 * point.rate_hz / count)
    band = f"{point.frequency_hz - reach}-{point.frequency_hz + reach}"
    done = subprocess.run(
        ["harminv", "-t", repr(1 / point.rate_hz), "-F", "-e", "inf", band],
        input=" ".join(map(str, samples[:count].tolist())),
        capture_output=True,
        text=True,
        check=True,
    )
    modes = np.genfromtxt(io.StringIO(done.stdout), delimiter=",", skip_header=1, ndmin=2)
    frequency, decay, amplitude = modes[:, 0], modes[:, 1], modes[:, 3]
    near = abs(frequency - point.frequency_hz) < max(point.decay_per_s, point.rate_hz / count)
    return decay[near][np.argmax(amplitude[near])] if near.any() else np.nan
