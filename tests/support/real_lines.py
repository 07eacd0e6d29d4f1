"""Series of transients whose lines are no exponentials, made with no code of crafti's.

Each case gives records at six pressures. The gas multiplies a record by exp(-c t), with c a known
multiple of the density, so the true slope is known whatever the line's own shape.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from crafti.analysis.linewidths.measurer import Measurer
from crafti.analysis.series import Analysis, Conditions
from crafti.analysis.series.shots import observations
from crafti.config.experiment import Experiment
from crafti.firmware_interfaces.files import read_transients
from crafti.firmware_interfaces.transients import Transient, TransientHeader

BRUKER = "bruker/histonepeptide_ms2_000002.d"
CCS_A2, PATH_M = 200.0, 0.1


def steady(time_s, shot):
    return np.exp(-12 * time_s)


def dephasing(lasts_s):
    return lambda time_s, shot: np.exp(-12 * time_s - (time_s / lasts_s) ** 2)


def space_charge(time_s, shot):
    """The line lies 150 Hz low with the usual number of ions, and climbs as they go."""
    rate = 12 + shot.gas_per_s
    return steady(time_s, shot) * np.exp(
        2j * np.pi * 150 * shot.load * np.expm1(-rate * time_s) / rate
    )


def recovering(time_s, shot):
    return steady(time_s, shot) * (1 - 0.3 * np.exp(-time_s / 0.5e-3))


def ubiquitin(time_s, shot):
    """7+ at 9.4 T: isotopes 13.8 Hz apart, of Poisson abundance, in phase 2 ms earlier."""
    turn = np.exp(-2j * np.pi * 13.8 * (time_s + 2e-3))
    return np.exp(5.3 * (turn - 1) - time_s) / turn**5


def neighbour(time_s, shot):
    """A tenth as tall, 400 Hz away, of another phase in each shot and a larger cross section."""
    other = (2j * np.pi * 400 - 0.3 * shot.gas_per_s) * time_s + 1j * shot.random.uniform(0, 7)
    return steady(time_s, shot) * (1 + 0.1 * np.exp(other))


def doublet(time_s, shot):
    """A line that the cell's field splits by 90 Hz."""
    return steady(time_s, shot) * (0.7 + 0.3 * np.exp(2j * np.pi * 90 * time_s))


def fast_and_slow(time_s, shot):
    """Two fifths of the ions dephase within 3 ms."""
    return steady(time_s, shot) * (0.6 + 0.4 * np.exp(-time_s / 3e-3))


def dephasing_with_load(time_s, shot):
    return np.exp(-12 * time_s - (time_s * shot.load / 10e-3) ** 2)


def another_day(time_s, shot):
    return dephasing(10e-3 if shot.step < 3 else 5e-3)(time_s, shot)


def two_conformers(time_s, shot):
    return steady(time_s, shot) * np.cosh(0.35 * shot.gas_per_s * time_s)


def staying(time_s, shot):
    """A fifth of the collisions leave the ion in its packet, at 0.9 of its amplitude."""
    return steady(time_s, shot) * np.exp(0.2 * 0.9 * shot.gas_per_s * time_s)


def pumping_down(time_s, shot):
    """The pressure falls by a tenth through the record, and the gauge is read in the middle."""
    return steady(time_s, shot) * np.exp(
        -shot.gas_per_s * 0.05 * time_s * (1 - time_s / time_s[-1])
    )


@dataclass(frozen=True)
class Shot:
    step: int
    gas_per_s: float
    load: float
    random: np.random.Generator


@dataclass(frozen=True)
class Case:
    shape: object = steady
    most_per_s: float = 600.0
    amplitude: float = 1000.0
    noise: float = 100.0
    jitter: float = 0.0
    # What the number of ions has fallen to at the highest pressure.
    last_load: float = 1.0
    frequency_hz: float = 117_900.0
    rate_hz: float = 1e6
    length: int = 1 << 16
    replicates: int = 3
    ion: dict = field(default_factory=dict)

    def records(self, seed):
        """Each shot's decay rate by gas, and its samples."""
        random, time_s = np.random.default_rng(seed), np.arange(self.length) / self.rate_hz
        carrier = np.exp(2j * np.pi * self.frequency_hz * time_s)
        for step, gas in enumerate(np.arange(1, 7) / 6 * self.most_per_s):
            for _ in range(self.replicates):
                load = (1 + (self.last_load - 1) * step / 5) * random.lognormal(0, self.jitter)
                size = self.amplitude * load * np.exp(1j * random.uniform(0, 7))
                shown = slice(int(min(14 / gas, 1e3) * self.rate_hz))
                shape = self.shape(time_s, Shot(step, gas, load, random))[shown]
                samples = random.standard_normal(self.length, np.float32) * np.float32(self.noise)
                samples[shown] += (size * shape * carrier[shown]).real * np.exp(
                    -gas * time_s[shown]
                )
                yield gas, samples

    def results(self, seed, *estimators):
        return results_of(
            self.records(seed), self.rate_hz, self.frequency_hz, *estimators, **self.ion
        )


PROTEIN = Case(ubiquitin, amplitude=3000.0, ion={"mz": 1224.5, "charge": 7})
CURABLE = {
    "pure exponential": Case(),
    "dephasing in 30 ms": Case(dephasing(30e-3)),
    "dephasing in 10 ms": Case(dephasing(10e-3)),
    "dephasing in 4 ms": Case(dephasing(4e-3)),
    "10 ms, a sixth of the signal": Case(dephasing(10e-3), amplitude=1000 / 6),
    "space charge, 30% jitter": Case(space_charge, jitter=0.3),
    "preamplifier recovering": Case(recovering),
    "ubiquitin by m/z, to 80 /s": replace(PROTEIN, most_per_s=80.0, rate_hz=5e5, length=1 << 17),
    "ubiquitin by m/z, to 600 /s": PROTEIN,
    "a neighbour of 10%": Case(neighbour),
    "a doublet": Case(doublet),
    "a fast and a slow part": Case(fast_and_slow),
}
CHANGING = {
    "dephasing follows ion number": Case(dephasing_with_load, last_load=0.5),
    "another day's envelope": Case(another_day),
    "two conformers": Case(two_conformers),
}
INCURABLE = {"a fifth of the ions stay": Case(staying), "pressure falls 10%": Case(pumping_down)}


def experiment_for(frequency_hz, estimator="shared_envelope", **ion):
    return Experiment(
        analyzer={"kind": "elit", "path_length": f"{PATH_M} m"},
        gas={"species": "N2"},
        ion=[{"name": "X", "mz": 500.0, "frequency": f"{frequency_hz} Hz", **ion}],
        analysis={"estimator": estimator},
    )


def density_m3(gas_per_s, frequency_hz):
    """At which the ion of `experiment_for` has a cross section of CCS_A2."""
    return gas_per_s / (CCS_A2 * 1e-20 * PATH_M * frequency_hz)


def results_of(records, rate_hz, frequency_hz, *estimators, afresh=False, **ion):
    """The `ccs` record by each estimator. With `afresh` each record is fitted as a file is."""
    experiments = [
        experiment_for(frequency_hz, one, **ion) for one in estimators or ["shared_envelope"]
    ]
    analyses, measurer = (
        list(map(Analysis, experiments)),
        Measurer.for_series(experiments[0], averages=False),
    )
    for number, (gas, samples) in enumerate(records):
        header = TransientHeader(str(number * afresh), rate_hz, len(samples))
        lines = [one.line for one in measurer.measure(Transient(header, samples))]
        for analysis in analyses:
            analysis.take(observations(lines, Conditions(cell_m3=density_m3(gas, frequency_hz))))
    return [next((row for _, row in one.results()), None) for one in analyses]


@cache
def real_transient(path):
    """Its samples, their rate and noise, and its peaks' frequencies and heights over the noise."""
    (transient,) = read_transients(path)
    samples, rate_hz = transient.samples.astype(float), transient.header.sample_rate_hz
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples))))
    low, high = (round(hz / rate_hz * len(samples)) for hz in (100e3, 400e3))
    floor = np.median(spectrum[low:high]) / np.sqrt(np.log(2))
    tops = np.lib.stride_tricks.sliding_window_view(spectrum[low - 12 : high + 12], 25).max(axis=1)
    bins = low + np.flatnonzero((spectrum[low:high] == tops) & (tops > 15 * floor))
    bins = bins[np.argsort(-spectrum[bins])]
    noise = floor / np.sqrt(0.375 * len(samples))
    return samples, rate_hz, noise, bins * rate_hz / len(samples), spectrum[bins] / floor


def with_gas(path, seed, most_per_s=20.0, replicates=1, fresh=0.0):
    """The real transient at six pressures. Its noise fades with it, and is made up again.

    `fresh` adds that many times its noise besides, so that the shots do not share theirs.
    """
    samples, rate_hz, noise, *_ = real_transient(path)
    random, time_s = np.random.default_rng(seed), np.arange(len(samples)) / rate_hz
    live = np.arange(len(samples)) >= np.argmax(samples != samples[0])
    for gas in np.repeat(np.arange(1, 7) / 6 * most_per_s, replicates):
        left = np.exp(-gas * time_s)
        added = noise * np.sqrt(1 - left**2 + fresh**2) * random.standard_normal(len(samples))
        yield gas, ((samples * left + added) * live).astype(np.float32)
