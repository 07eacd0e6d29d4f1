"""Records of many lines, and of many peptides, with the truth beside them."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from crafti.dsp.physics import ion_from_formula
from crafti.dsp.physics.constants import DALTON

# e B / (2π u) at 7 T.
HZ_AT_MZ_1 = 1.07493e8
_AVERAGINE = {"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}


def mz_of(frequency_hz):
    return HZ_AT_MZ_1 / frequency_hz


def summed(frequencies, decays, sizes, length, rate):
    """Σ Re(size exp((-c + 2πi f) t)), as one product of matrices for each few hundred lines."""
    block, samples = 1 << (length.bit_length() // 2), np.zeros(length, np.float32)
    within, starts = np.arange(block) / rate, np.arange(0, length, block) / rate
    rates = 2j * np.pi * np.asarray(frequencies) - decays
    for some in np.array_split(np.arange(len(rates)), len(rates) // 500 + 1):
        slow = np.exp(np.outer(starts, rates[some])) * np.asarray(sizes)[some]
        slow[np.abs(slow) < 1e-9] = 0
        fast = np.exp(np.outer(rates[some], within))
        left, right = np.hstack([slow.real, -slow.imag]), np.vstack([fast.real, fast.imag])
        samples += (left.astype(np.float32) @ right.astype(np.float32)).ravel()[:length]
    return samples


def wandering(samples, phase):
    """The record with `phase`, in radians at each sample, added to every line's."""
    spectrum = scipy.fft.rfft(samples, 2 * len(samples))
    quadrature = scipy.fft.irfft(-1j * spectrum)[: len(samples)]
    return samples * np.cos(phase) - quadrature * np.sin(phase)


def bound(decay, amplitude, noise, length, rate):
    """The Cramér-Rao bound on one line's decay rate."""
    time = (np.arange(2000) + 0.5) / 2000 * length / rate
    energy = np.exp(-2 * np.outer(decay, time))
    mean = energy @ time / energy.sum(axis=1)
    spread = (energy @ time**2 - energy.sum(axis=1) * mean**2) * length / 2000
    return noise / amplitude * np.sqrt(2 / spread)


@dataclass(frozen=True)
class Separate:
    """Lines that stand well apart, over a tenfold range of height and 1 to 6 decay times."""

    frequencies: np.ndarray
    decays: np.ndarray
    bounds: np.ndarray
    samples: np.ndarray

    @classmethod
    def draw(cls, count, length, rate=1e6, seed=0):
        random, noise = np.random.default_rng(seed), 300.0
        places = (np.arange(count) + random.uniform(0.2, 0.8, count)) / count
        frequencies = (0.05 + 0.4 * places) * rate
        decays = random.uniform(1, 6, count) * rate / length
        amplitudes = 1e5 / math.sqrt(length) * 10 ** random.uniform(-0.5, 0.5, count)
        sizes = amplitudes * np.exp(2j * np.pi * random.random(count))
        samples = summed(frequencies, decays, sizes, length, rate)
        samples += random.standard_normal(length, np.float32) * np.float32(noise)
        return cls(frequencies, decays, bound(decays, amplitudes, noise, length, rate), samples)

    def score(self, lines):
        """How many were found, how many lines are false, and the rms error over the bound."""
        found = np.array([(line.frequency_hz, line.decay_per_s) for line in lines])
        match = np.searchsorted((found[1:, 0] + found[:-1, 0]) / 2, self.frequencies)
        hit = np.abs(found[match, 0] - self.frequencies) < self.decays / np.pi
        errors = ((found[match, 1] - self.decays) / self.bounds)[hit]
        return int(hit.sum()), len(lines) - int(hit.sum()), float(np.sqrt(np.mean(errors**2)))


@dataclass(frozen=True)
class Peptide:
    charge: int
    frequencies: np.ndarray
    amplitudes: np.ndarray
    decay_per_s: float

    @classmethod
    def draw(cls, random, charge, height, decay_per_s):
        """An average peptide at m/z 400 to 1,400, with each element's count off by some 10%."""
        residues = random.uniform(400, 1400) * charge / 111.1
        counts = {
            element: round(residues * share * random.normal(1, 1 if element == "S" else 0.08))
            for element, share in _AVERAGINE.items()
        }
        formula = "".join(f"{element}{count}" for element, count in counts.items() if count > 0)
        ion = ion_from_formula(formula, formula, charge)
        masses, abundances = np.array(ion.isotopes).T
        mz = masses * ion.mass_kg / DALTON / charge + random.uniform(-0.5, 0.5)
        return cls(charge, HZ_AT_MZ_1 / mz, height * abundances, decay_per_s)


def peptides(count, *, decay=10.0, dephasing_s=0.15, length=524_288, rate=1e6, seed=0, noise=30.0):
    """Ions of charge 1 to 6 over a hundredfold range of height, and their record."""
    random = np.random.default_rng(seed)
    ions = [
        Peptide.draw(
            random, n % 6 + 1, 30 * 100 ** random.random(), decay * random.uniform(0.7, 1.4)
        )
        for n in range(count)
    ]
    frequencies = np.concatenate([ion.frequencies for ion in ions])
    decays = np.concatenate([np.full(len(ion.frequencies), ion.decay_per_s) for ion in ions])
    phases = np.exp(2j * np.pi * frequencies * 3e-3)
    sizes = np.concatenate([ion.amplitudes for ion in ions]) * phases
    envelope = np.exp(-((np.arange(length) / rate / dephasing_s) ** 2))
    samples = summed(frequencies, decays, sizes, length, rate) * envelope
    return ions, samples + random.normal(0, noise, length)


def cluster_of(ion, clusters):
    """The cluster that holds an ion's tallest line, if one does."""
    tallest = ion.frequencies[ion.amplitudes.argmax()]
    gap, cluster = min(
        ((abs(line.frequency_hz - tallest), one) for one in clusters for line in one.lines),
        key=lambda pair: pair[0],
    )
    return cluster if gap < max(2, ion.decay_per_s / np.pi) else None
