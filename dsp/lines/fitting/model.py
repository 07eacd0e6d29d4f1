"""A band's model as a list of tones, and what a fit of it says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Complexes, Reals
from ..reducing.grid import Grid
from ..results import Isotope
from . import residuals
from .solver import LAG, TONE, WEIGHT, sd_of_sum, solve

# The first two slots of the values: the drift that ions share, and a zero for what has none.
_DRIFT, _ZERO = 0, 1
# Sums in single precision leave about this share of the amplitude as noise.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Tone:
    """A line, with the `satellites` that keep its decay rate and their frequency ratio to it.

    With a `delay_s` they keep their abundance too, and were in phase that long before the record.
    A `steady` tone is pickup, which does not drift with the ions.
    """

    frequency_hz: float
    decay_per_s: float
    satellites: tuple[Isotope, ...] = ()
    delay_s: float | None = None
    delay_known: bool = False
    steady: bool = False


def _drifted(grid: Grid, tone: Tone, decay_per_s: float, drift_hz_per_s: float) -> float:
    """A tone's mean frequency less its first."""
    if tone.steady or not drift_hz_per_s:
        return 0.0
    return drift_hz_per_s * grid.mean_time_s(decay_per_s)


class Model:
    """Tones laid out for the solver. The drift is fitted unless it is None."""

    def __init__(self, grid: Grid, tones: Sequence[Tone], drift_hz_per_s: float | None) -> None:
        self.grid, self.tones = grid, tuple(tones)
        self.drifts = drift_hz_per_s is not None
        values = [drift_hz_per_s or 0.0, 0.0]
        linear: list[int] = []
        others = [_DRIFT] if self.drifts else []
        slots, constants = [], []
        # Each tone's slots: decay, bend, frequency, delay, then amplitudes in pairs.
        self.firsts: list[int] = []
        for number, tone in enumerate(tones):
            first, locked = len(values), tone.delay_s is not None
            self.firsts.append(first)
            at_start = tone.frequency_hz - _drifted(grid, tone, tone.decay_per_s, values[_DRIFT])
            values += [tone.decay_per_s, 0.0, at_start, (tone.delay_s or 0.0) + grid.origin_s]
            others += [first, first + 2]
            if locked and not tone.delay_known:
                others.append(first + 3)
            shared = (*range(first, first + 4), _ZERO if tone.steady else _DRIFT, number)
            for member, line in enumerate((Isotope(1.0, 1.0), *tone.satellites)):
                if member == 0 or not locked:
                    linear += [len(values), len(values) + 1]
                    values += [0.0, 0.0]
                frequency = tone.frequency_hz * line.frequency_ratio
                weight = line.abundance * grid.gain(frequency) if locked else 1.0
                lag = 2 * math.pi * (frequency - tone.frequency_hz) if locked else 0.0
                slots.append((len(values) - 2, len(values) - 1, *shared))
                constants.append((weight, line.frequency_ratio, lag))
        self.start = np.array(values)
        self.free, self.amplitudes = np.array(linear + others, np.int64), len(linear)
        self.slots, self.constants = np.array(slots, np.int64), np.array(constants)
        # The share of the noise that the fit does not take up.
        self.noise_left = math.sqrt(1 - min(0.5, len(slots) * 2 / max(grid.size, 1)))

    def fit(self, band: Complexes, start: Reals | None = None) -> "Fit":
        return Fit(self, band, self.start if start is None else start)


class Fit:
    """A model fitted to a band. Tones are numbered as in the model."""

    def __init__(self, model: Model, band: Complexes, start: Reals) -> None:
        grid = model.grid
        self.model, self.grid, self.band = model, grid, band
        self.values, self._errors, self.signals, energies = solve(
            band,
            grid.elapsed_s,
            grid.centre_hz,
            model.slots,
            model.constants,
            model.free,
            model.amplitudes,
            start,
        )
        self.residual: Complexes = self.signals[-1]
        powers: list[float] = energies.tolist()
        self.cost = powers.pop()
        values = self.values.tolist()
        self.drift_hz_per_s: float | None = values[_DRIFT] if model.drifts else None
        self.decays: list[float] = []
        self.frequencies: list[float] = []
        self._widths: list[float] = []
        self._colours: list[float] = []
        # The tone at the centre sets the scale on which the residual is looked at.
        self.central, nearest = 0, math.inf
        for number, first in enumerate(model.firsts):
            decay, frequency = values[first], values[first + 2]
            if model.drifts:
                frequency += _drifted(grid, model.tones[number], decay, values[_DRIFT])
            self.decays.append(decay)
            self.frequencies.append(frequency)
            self._widths.append(grid.width_hz(decay))
            self._colours.append(math.sqrt(grid.colour(frequency)))
            if (offset := abs(frequency - grid.centre_hz)) < nearest:
                self.central, nearest = number, offset
        noise, self.missed_norms, self.missed_norm = residuals.scan(
            self.residual, grid, self.decays[self.central]
        )
        rounding = _ROUNDING * math.sqrt(max(powers))
        self.noise: float = max(noise / model.noise_left, rounding, 1e-150)
        for number, colour in enumerate(self._colours):
            powers[number] = math.sqrt(powers[number]) / (self.noise * colour)
        self.snrs = powers

    def tones(self) -> list[Tone]:
        """The tones as fitted, with any that left the band aliased back into it."""
        rate, centre, origin = 1 / self.grid.step_s, self.grid.centre_hz, self.grid.origin_s
        return [
            replace(
                tone,
                frequency_hz=centre + math.remainder(self.frequencies[number] - centre, rate),
                decay_per_s=self.decays[number],
                delay_s=None if tone.delay_s is None else self.values.item(first + 3) - origin,
            )
            for number, (tone, first) in enumerate(
                zip(self.model.tones, self.model.firsts, strict=True)
            )
        ]

    def refit(self, tones: Sequence[Tone]) -> "Fit":
        return Model(self.grid, tones, self.drift_hz_per_s).fit(self.band)

    def with_drift(self, drift_hz_per_s: float | None, tones: Sequence[Tone] = ()) -> "Fit":
        return Model(self.grid, tones or self.tones(), drift_hz_per_s).fit(self.band)

    def nearest(self, frequency_hz: float) -> int:
        return min(range(len(self.decays)), key=lambda n: abs(self.frequencies[n] - frequency_hz))

    def width_hz(self, tone: int) -> float:
        return self._widths[tone]

    def amplitude(self, tone: int) -> float:
        """Of the tone's own line, at the first sample kept."""
        first = self.model.firsts[tone]
        seen = math.hypot(self.values.item(first + 4), self.values.item(first + 5))
        locked = self.model.tones[tone].delay_s is not None
        return seen if locked else seen / abs(self.grid.gain(self.frequencies[tone]))

    def locked_lines(self, tone: int) -> tuple[Reals, Reals, float]:
        """A cluster's weights, its offsets in rad/s, and its delay from the grid's origin."""
        constants = self.model.constants[self.model.slots[:, TONE] == tone]
        return (
            constants[:, WEIGHT],
            constants[:, LAG],
            self.values.item(self.model.firsts[tone] + 3),
        )

    def frequency_sd(self, tone: int) -> float:
        slot = self.model.firsts[tone] + 2
        return self.noise * self._colours[tone] * math.sqrt(self._errors.item(slot, -1))

    def decay_sd(self, tone: int) -> float:
        slot = self.model.firsts[tone]
        return self.noise * self._colours[tone] * math.sqrt(self._errors.item(slot, -1))

    def mean_decay_sd(self, tones: Sequence[int], weights: Sequence[float]) -> float:
        scales = np.zeros(len(self.values))
        for number, tone in enumerate(tones):
            scales[self.model.firsts[tone]] += weights[number] * self._colours[tone]
        return self.noise * sd_of_sum(self._errors, scales)

    def bend(self, tone: int) -> tuple[float, float]:
        """The b of exp(-b t²) that the tone's envelope asks for, and its significance."""
        return self._score(self.model.firsts[tone] + 1)

    def drift_significance(self) -> float:
        if self.drift_hz_per_s is None:
            return self._score(_DRIFT)[1]
        variance = self._errors.item(_DRIFT, -1)
        return abs(self.drift_hz_per_s) / (self.noise * math.sqrt(variance))

    def misfit(self, tone: int) -> float:
        """The largest signal-to-noise ratio left over within three widths of a tone."""
        bins_per_hz = len(self.missed_norms) * self.grid.step_s
        middle = round((self.frequencies[tone] - self.grid.centre_hz) * bins_per_hz)
        reach = math.ceil(3 * self.width_hz(tone) * bins_per_hz)
        near = self.missed_norms.take(range(middle - reach, middle + reach + 1), mode="wrap")
        return float(near.max()) / self.noise

    def _score(self, slot: int) -> tuple[float, float]:
        information, score = self._errors.item(slot, -1), self._errors.item(slot, -2)
        if not information > 0:
            return 0.0, 0.0
        return score / information, abs(score) / (self.noise * math.sqrt(information))
