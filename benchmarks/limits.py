"""Do the 95% intervals of high-energy limits and of drift-tube results hold the truth?

    python -m benchmarks.limits [--series 1000]

Exits 1 if one covers less than 92% or more than 98%.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from crafti.analysis.linewidths.measurer import Measurer
from crafti.analysis.series import Analysis, Conditions
from crafti.analysis.series.shots import observations
from crafti.analysis.studies.energy import study_energy
from crafti.dsp.methods import drift
from crafti.dsp.physics import find_gas, ion_from_mz
from crafti.dsp.physics.constants import TORR
from tests.support import drift_tube as tube
from tests.support import energies

# The name, the truth, the value found, and its interval.
Outcome = tuple[str, float, float, float, float]

# The guide's equations leave out the exit's wall. This row shows the cost, and has no target.
END_EFFECT = "its drift time, with a wall"
ION, K0 = ion_from_mz("bradykinin", 530.79, 2), 4.691
TUBE = drift.DriftTube(tube.LENGTH_M, tube.TEMPERATURE_K, find_gas("He"))


def energy(seed: int) -> Iterator[Outcome]:
    """Transients of two ions at 8 energies, 3 pressures and 2 shots each."""
    experiment = energies.experiment()
    analysis, measurer = (
        Analysis(experiment, reference="NC8+"),
        Measurer.for_series(experiment, averages=False),
    )
    for transient, excitation, pressure_pa in energies.shots(seed):
        lines = [one.line for one in measurer.measure(transient)]
        analysis.take(observations(lines, Conditions(cell_pa=pressure_pa, excitation=excitation)))
    rows = study_energy([fields for _, fields in analysis.results()]).rows
    of_ccs = next(row for row in rows if row["ion"] == "NC8+")
    of_ratio = next(row for row in rows if "ratio" in row)
    limits = energies.LIMITS_A2
    found = (of_ccs[key] for key in ("ccs_a2", "ccs_low_a2", "ccs_high_a2"))
    yield ("limit of a cross section", limits["NC8+"], *found)
    found = (of_ratio[key] for key in ("ratio", "ratio_low", "ratio_high"))
    yield ("limit of a ratio", limits["NC4+"] / limits["NC8+"], *found)


def drift_series(seed: int) -> Iterator[Outcome]:
    """5,000 ions at each of the guide's six voltages, on a background."""
    random, peaks = np.random.default_rng(seed), []
    for torr, volts in zip(tube.PRESSURES_TORR, tube.VOLTAGES_V, strict=True):
        times = tube.arrival_times(
            random, 5000, tube.drift_time_s(K0, torr, volts), volts, gate_s=4e-5
        )
        peaks.append(drift.find_peak(drift.even_bins(*tube.histogram(random, times))))
    times = [peak.mean_s for peak in peaks], [peak.mean_sd_s for peak in peaks]
    fit = drift.fit_mobility(TUBE, ION, tube.PRESSURES_TORR * TORR, tube.VOLTAGES_V, *times)
    k0, reach = fit.k0_m2_per_v_s * 1e4, fit.coverage_factor * fit.relative_sd
    yield "K0 from mean arrival times", K0, k0, k0 * (1 - reach), k0 * (1 + reach)


def conformers(seed: int) -> Iterator[Outcome]:
    """Two overlapping conformers, 10% apart, in one distribution."""
    one = _later_conformer(seed, wall=False)
    yield (
        "a conformer's drift time",
        1.1e-3,
        *_normal(one.arrival_s - tube.DEAD_TIME_S, one.arrival_sd_s),
    )
    yield "a conformer's share", 0.3, *_normal(one.fraction, one.fraction_sd)
    one = _later_conformer(seed, wall=True)
    yield END_EFFECT, 1.1e-3, *_normal(one.arrival_s - tube.DEAD_TIME_S, one.arrival_sd_s)


def _later_conformer(seed: int, *, wall: bool) -> drift.Conformer:
    random = np.random.default_rng(seed)
    minor = random.binomial(20_000, 0.3)
    ions = ((20_000 - minor, 1e-3), (minor, 1.1e-3))
    times = [tube.arrival_times(random, *each, 20, wall=wall) for each in ions]
    arrivals = drift.even_bins(*tube.histogram(random, np.concatenate(times)))
    return drift.fit_conformers(arrivals, 2, drift.Swarm(dead_time_s=tube.DEAD_TIME_S)).conformers[
        1
    ]


def _normal(value: float, sd: float) -> tuple[float, float, float]:
    return value, value - 1.96 * sd, value + 1.96 * sd


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=1000)
    series, missed = parser.parse_args().series, False
    print(f"{'':28}{'covered':>8}{'bias':>9}{'RMS':>8}")
    for study in (drift_series, conformers, energy):
        outcomes = defaultdict(list)
        for seed in range(series):
            for name, *numbers in study(seed):
                outcomes[name].append(numbers)
        for name, numbers in outcomes.items():
            truth, value, low, high = np.array(numbers, dtype=float).T
            covered, error = np.mean((low <= truth) & (truth <= high)), value / truth - 1
            miss = name != END_EFFECT and not 0.92 <= covered <= 0.98
            bias, rms = np.nanmean(error), np.sqrt(np.nanmean(error**2))
            print(f"{name:28}{covered:8.1%}{bias:+9.3%}{rms:8.3%}  {'MISSED' * miss}", flush=True)
            missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
