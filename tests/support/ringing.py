"""Transients written straight from their equation."""

import numpy as np

from crafti.dsp.lines import Isotope, LineEstimator, Target

RATE = 1e6
# NC8+ in the electrostatic trap of Dziekonski et al.
CLUSTER = tuple(
    Isotope(1 - 198.6 * n / 185_200, abundance)
    for n, abundance in enumerate([1, 0.358, 0.062, 0.007])
)


def ringing(*lines, noise=30.0, length=131_072, seed=0, rate=RATE, drift=0.0, envelope=None):
    """Each line is (frequency, decay rate, amplitude), and optionally a phase."""
    time = np.arange(length) / rate
    signal = np.zeros(length)
    for frequency, decay, amplitude, *phase in lines:
        angle = 2 * np.pi * (frequency + drift * time / 2) * time + sum(phase)
        signal += amplitude * np.exp(-decay * time) * np.cos(angle)
    if envelope:
        signal *= envelope(time)
    return signal + np.random.default_rng(seed).normal(0, noise, length)


def cluster(decay, amplitude=1000, delay=0.0, isotopes=CLUSTER, frequency=185_200):
    """The lines of a cluster that was in phase `delay` before the record."""
    frequencies = [frequency * line.frequency_ratio for line in isotopes]
    return [
        (own, decay, amplitude * line.abundance, 2 * np.pi * own * delay)
        for own, line in zip(frequencies, isotopes, strict=True)
    ]


def line_near(frequency, samples, rate=RATE, **target):
    (line,) = LineEstimator([Target(frequency, **target)]).fit(samples, rate)
    return line


def assert_decay(line, truth, *, flags=(), precision=0.03):
    """The line is right within its error, and that error is small enough to mean something."""
    assert line.flags == flags
    assert line.decay_sd_per_s < precision * truth
    assert abs(line.decay_per_s - truth) < 4 * line.decay_sd_per_s
