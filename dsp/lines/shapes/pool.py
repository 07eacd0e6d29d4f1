"""Average the decays of many shots, in constant memory.

Each shot is divided by its own fitted exponential, and binned by decay times elapsed. That takes
out its ion number, phase, frequency, isotope beats and mean rate. A plain average of shots whose
pressure differs would itself look like a mixture of populations.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..results import Band, Line
from .merging import merged

Floats = NDArray[np.float64]

_MOST_BINS = 32
_FEWEST_SAMPLES = 24
_SAMPLED_ONE_IN = 16
_LONGEST_DECAY_TIMES = 8.0
# The intercept's share and the record's length in decay times both follow the rate.
_RATE_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Profile:
    """An averaged decay. `age` counts decay times, and `spread` is its deviation within a bin.

    `ratio` is the signal over exp(-age), and `weight` the inverse variance of its real, and of its
    imaginary, part. `scatter` sums the outer products of the shots' whitened real deviations.
    `absorbed` gives the part of a whitened deviation that a cluster's fit took up, and that `ratio`
    therefore lacks. `pooled` counts the lines that went in, and `shots` the transients behind them.
    """

    age: Floats
    spread: Floats
    ratio: NDArray[np.complex128]
    weight: Floats
    scatter: Floats
    absorbed: Floats
    pooled: int
    shots: int
    frequency_hz: float
    decay_per_s: float
    drift_hz_per_s: float
    flags: tuple[str, ...]

    @property
    def snr(self) -> float:
        """The norm of the averaged signal over the noise of one sample."""
        return float(np.sqrt(self.weight.sum()))

    @property
    def time_s(self) -> Floats:
        return self.age / self.decay_per_s


class DecayPool:
    """Shots of one ion under like conditions."""

    def __init__(self, lines: Iterable[Line] = ()) -> None:
        self.pooled = 0
        self.shots = 0
        self._flags: dict[str, int] = {}
        self._line_sums = np.zeros(4)
        self._edges = np.zeros(0)
        self._bin_sums = np.zeros((5, 0))
        self._scatter = self._absorbed = np.zeros((0, 0))
        self._sampled = 0
        for line in lines:
            self.add(line)

    @staticmethod
    def can_use(line: Line) -> bool:
        line = merged(line)
        if not line.usable or line.band is None or not line.decay_per_s or line.decay_per_s < 0:
            return False
        age = line.band.time_s * line.decay_per_s
        return int(np.count_nonzero(age <= _LONGEST_DECAY_TIMES)) >= _FEWEST_SAMPLES

    def matches(self, line: Line) -> bool:
        """Whether the line decays about as fast as those pooled."""
        if not self.pooled:
            return True
        line, rate = merged(line), self._line_sums[2] / self._line_sums[0]
        allowed = _RATE_TOLERANCE * rate + 4 * (line.decay_sd_per_s or 0)
        return bool(abs((line.decay_per_s or 0) - rate) <= allowed)

    def add(self, line: Line) -> None:
        line = merged(line)
        if line.band is None or line.decay_per_s is None or not self.can_use(line):
            raise InputError("only a decaying line, fitted in the time domain, has a shape")
        age = line.band.time_s * line.decay_per_s
        if not self.pooled:
            self._edges = _bin_edges(age)
            bins = len(self._edges) - 1
            self._bin_sums = np.zeros((5, bins))
            self._scatter, self._absorbed = np.zeros((2, bins, bins))
        sums = _binned(line.band, age, self._edges)

        # Welford's update: the step from the mean so far has unit variance, and holds no signal.
        (weight, *_, real, _), (before, *_, real_before, _) = sums, self._bin_sums
        product = np.sqrt(weight * before * (weight + before))
        step = (real * before - real_before * weight) / np.where(product > 0, product, np.inf)
        self._scatter += np.outer(step, step)
        self._bin_sums += sums
        # This is costly, and much the same for every shot.
        if self.pooled < _SAMPLED_ONE_IN or self.pooled % _SAMPLED_ONE_IN == 0:
            self._absorbed += _absorbed(line.band, age, self._edges)
            self._sampled += 1

        values = (1, line.frequency_hz or 0, line.decay_per_s, line.drift_hz_per_s or 0)
        self._line_sums += weight.sum() * np.array(values)
        self.pooled += 1
        self.shots += line.shots
        for flag in line.flags:
            self._flags[flag] = self._flags.get(flag, 0) + 1

    def profile(self) -> Profile:
        if not self.pooled:
            raise InputError("no shot holds a decaying line, so there is no shape to judge")
        used = self._bin_sums[0] > 0
        weight, *sums = self._bin_sums[:, used]
        age, age_squared, real, imaginary = sums / weight
        frequency, decay, drift = (self._line_sums[1:] / self._line_sums[0]).tolist()
        return Profile(
            age=age,
            spread=np.sqrt(np.maximum(age_squared - age**2, 0)),
            ratio=real + 1j * imaginary,
            weight=weight,
            scatter=self._scatter[np.ix_(used, used)],
            absorbed=self._absorbed[np.ix_(used, used)] / self._sampled,
            pooled=self.pooled,
            shots=self.shots,
            frequency_hz=frequency,
            decay_per_s=decay,
            drift_hz_per_s=drift,
            flags=tuple(
                str(flag) for flag, count in self._flags.items() if count > self.pooled / 2
            ),
        )


def _bin_edges(age: Floats) -> Floats:
    """Narrow where the signal is strong, yet wide enough to make neighbours' noise independent."""
    count = int(np.count_nonzero(age <= _LONGEST_DECAY_TIMES))
    narrowest = min(4, count // 12)
    bins = min(_MOST_BINS, count // narrowest)
    share = np.linspace(0, 1, bins + 1)
    starts = np.rint(narrowest * bins * share + (count - narrowest * bins) * share**2)
    return np.asarray(age[0] + (starts - 0.5) * (age[1] - age[0]))


def _binned(band: Band, age: Floats, edges: Floats) -> Floats:
    """Each bin's weight, and its weighted sums of age, age², and the ratio's two parts."""
    others = 0 if band.others is None else band.others
    model, samples = band.model - others, band.samples - others
    # Noise-free data would give infinite weights.
    variance = max(band.noise, 1e-7 * float(np.abs(model).max())) ** 2
    weight = np.abs(model) ** 2 / variance
    product = samples * model.conj() / variance
    index = np.searchsorted(edges, age)
    terms = (weight, weight * age, weight * age**2, product.real, product.imag)
    return np.array([np.bincount(index, term, len(edges) + 1)[1:-1] for term in terms])


def _absorbed(band: Band, age: Floats, edges: Floats) -> Floats | float:
    """The projection onto the fit's freedoms, other than the amplitude, as the bins see it."""
    if band.freedoms is None:
        return 0.0
    own = band.model if band.others is None else band.model - band.others
    rows = np.vstack([own, band.freedoms()]).view(np.float64)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    rows = rows[1:] - np.outer(rows[1:] @ rows[0], rows[0])
    sizes, mixes = np.linalg.eigh(rows @ rows.T)
    distinct = sizes > 1e-10
    basis = ((mixes[:, distinct] / np.sqrt(sizes[distinct])).T @ rows).view(np.complex128)
    index = np.searchsorted(edges, age)
    terms = (np.abs(own) ** 2, *(basis * own.conj()).real)
    weight, *sums = (np.bincount(index, term, len(edges) + 1)[1:-1] for term in terms)
    overlaps = np.array(sums) / np.sqrt(np.where(weight > 0, weight, np.inf))
    return np.asarray(overlaps.T @ overlaps)
