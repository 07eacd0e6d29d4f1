"""Do the 95% intervals hold the truth? Seeded series of transients from the virtual instrument.

    python -m benchmarks.intervals [STUDY ...] [--series 1000]

Exits 1 if a method covers less than 92% or more than 98%, or if LIPS misses by more than 1%.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crafti.analysis.linewidths.measurer import Measurer
from crafti.analysis.series import Analysis, Conditions
from crafti.analysis.series.shots import observations
from crafti.config.experiment import Experiment
from crafti.dsp.lines import Line
from crafti.dsp.methods import fit_scale
from crafti.dsp.physics import number_density, true_pressure
from crafti.dsp.physics.gases import rounding_error
from crafti.firmware_interfaces.simulator import (
    TORR,
    Chamber,
    Detector,
    ManualClock,
    VirtualGauge,
    VirtualInstrument,
    argon_ion,
    tetraalkylammonium,
    virtual_elit,
    virtual_icr,
    virtual_orbitrap,
)

PRESSURES, REPLICATES = 6, 3
ICR_TORR, ELIT_TORR, ORBITRAP_TORR = (9e-8, 8e-7), (4.2e-8, 7e-7), (1e-8, 1e-7)
# The pulsed valve of the LIPS study, which the analysis knows nothing of.
TORR_PER_PULSE_S = 5e-6
# The noise, in counts, of the mean of 100 transients. The other studies use single ones, at 300.
QUIET = 30.0
ICR = {"kind": "icr", "field": "4.7 T", "cell_diameter": "60 mm", "geometry_factor": 0.897}


@dataclass(frozen=True)
class Outcome:
    """One result against the truth, both as shares of the truth."""

    method: str
    error: float
    half_width: float
    flagged: bool

    @property
    def covered(self) -> bool:
        return abs(self.error) <= self.half_width


def elit(seed: int) -> list[Outcome]:
    instrument = virtual_elit(seed=seed, chamber=Chamber("N2", clock=ManualClock()))
    analyzer = {"kind": "elit", "path_length": "123.68 mm"}
    experiment = _experiment(analyzer, "N2", [_ion(8, frequency="185.2 kHz")])
    analysis = _analysed(experiment, _shots(instrument, experiment, ELIT_TORR))
    return [_outcome("ELIT slope", _result(analysis, "NC8+", "slope"), 265.0)]


def icr(seed: int) -> list[Outcome]:
    """Three ions at one centre-of-mass energy, two of which are standards."""
    loaded = {8: (235.0, 307.9), 4: (155.0, 165.6), 12: (260.0, 450.0)}
    ions = [
        replace(tetraalkylammonium(carbons, ccs), isolated=True, duration_s=duration * 1e-6)
        for carbons, (ccs, duration) in loaded.items()
    ]
    instrument = virtual_icr(seed=seed, ions=ions, chamber=Chamber("Ar", clock=ManualClock()))
    tables = [
        _ion(
            carbons, **_burst(duration), **({} if carbons == 8 else {"reference_ccs": f"{ccs} Å2"})
        )
        for carbons, (ccs, duration) in loaded.items()
    ]
    experiment = _experiment(ICR, "Ar", tables)
    analysis = _analysed(experiment, _shots(instrument, experiment, ICR_TORR))
    return [
        _outcome("ICR slope", _result(analysis, "NC8+", "slope"), 235.0),
        _outcome("ICR ratio", _result(analysis, "NC8+", "ratio"), 235 / 155),
        _outcome("ICR, two standards", _result(analysis, "NC8+", "internal_standard"), 235.0),
    ]


def lips(seed: int) -> list[Outcome]:
    """Ar+, then NC8+, then Ar+ again, with a gauge that reads twice the truth."""
    chamber = Chamber("Ar", clock=ManualClock())
    argon = {"name": "Ar+", "formula": "Ar", **_burst(94)}
    analyte = _ion(8, **_burst(450))
    calibrating = {"ions": [argon_ion()], "detector": Detector(5e6, 1 << 18, noise=QUIET)}
    measuring = {"detector": Detector(1e6, 1 << 17, noise=QUIET)}
    shots = []
    for step, changes in enumerate((calibrating, measuring, calibrating)):
        instrument = virtual_icr(seed=3 * seed + step, chamber=chamber, **changes)
        alone = _experiment(ICR, "Ar", [argon if changes is calibrating else analyte])
        shots += _shots(instrument, alone, ICR_TORR, gauge_error=2.0)
    experiment = _experiment(ICR, "Ar", [analyte, argon], lips={"ion": "Ar+"})
    by_gauge = _analysed(experiment, shots)
    by_valve = _analysed(experiment, shots, by_valve=True)
    return [
        _outcome("LIPS, gauge wrong by 2", _result(by_gauge, "NC8+", "slope"), 235.0),
        _outcome("LIPS, pulse times", _result(by_valve, "NC8+", "slope"), 235.0),
    ]


def orbitrap(seed: int) -> list[Outcome]:
    instrument = virtual_orbitrap(seed=seed, chamber=Chamber("N2", clock=ManualClock()))
    near = f"{instrument.truth().motion.frequency_hz:.4g} Hz"
    ions = [_ion(8, frequency=near, reference_ccs="256.6 Å2"), _ion(4)]
    experiment = _experiment({"kind": "orbitrap"}, "N2", ions)
    analysis = _analysed(experiment, _shots(instrument, experiment, ORBITRAP_TORR))
    return [_outcome("Orbitrap", _result(analysis, "NC4+", "internal_standard"), 166.6)]


def scale(seed: int) -> list[Outcome]:
    """NC8+ against five references, whose raw values lie on Dziekonski's line."""
    drift_tube = {3: 144.0, 4: 166.6, 6: 213.5, 10: 293.5, 12: 319.0, 8: 256.6}
    ions = [
        replace(tetraalkylammonium(carbons, (ccs - 56.5) / 0.754), isolated=True)
        for carbons, ccs in drift_tube.items()
    ]
    instrument = virtual_elit(
        seed=seed,
        ions=ions,
        chamber=Chamber("N2", clock=ManualClock()),
        detector=Detector(2e6, 1 << 16, noise=QUIET),
    )
    tables = [_ion(carbons, isolated=True) for carbons in drift_tube]
    tables[-1]["frequency"] = "185.2 kHz"
    experiment = _experiment({"kind": "elit", "path_length": "123.68 mm"}, "N2", tables)
    analysis = _analysed(experiment, _shots(instrument, experiment, ELIT_TORR))
    *references, analyte = (_result(analysis, table["name"], "slope") for table in tables)
    *known, truth = drift_tube.values()
    raw, raw_sd = ([row[key] for row in references] for key in ("ccs_a2", "ccs_sd_a2"))
    found = fit_scale(raw, known, raw_sd).apply(analyte["ccs_a2"], analyte["ccs_sd_a2"])
    half_width = (found.interval[1] - found.value) / truth
    return [Outcome("Drift-tube scale", found.value / truth - 1, half_width, bool(found.flags))]


STUDIES: dict[str, Callable[[int], list[Outcome]]] = {
    study.__name__: study for study in (elit, icr, lips, orbitrap, scale)
}

Shot = tuple[list[Line], Conditions, Conditions]


def _shots(
    instrument: VirtualInstrument,
    experiment: Experiment,
    range_torr: tuple[float, float],
    gauge_error: float = 1.0,
) -> Iterator[Shot]:
    """Each shot's lines, with its conditions by the gauge and by the valve."""
    gauge = VirtualGauge(instrument.chamber, error=gauge_error, seed=instrument.seed + 10**6)
    measurer, gas = Measurer.for_series(experiment, averages=False), experiment.gas.build()
    unevenness = np.random.default_rng([instrument.seed, 1]).uniform(0.95, 1.05, PRESSURES)
    for torr in np.linspace(*range_torr, PRESSURES) * unevenness:
        instrument.chamber.settle_at(torr * TORR)
        for _ in range(REPLICATES):
            lines = [one.line for one in measurer.measure(instrument.shot())]
            shown_pa = gauge.displayed_pa()
            density = number_density(true_pressure(shown_pa, gas), experiment.gas.temperature)
            by_gauge = Conditions(density, density * rounding_error(shown_pa / TORR))
            yield lines, by_gauge, Conditions(valve_s=torr / TORR_PER_PULSE_S)


def _analysed(
    experiment: Experiment, shots: Iterator[Shot] | list[Shot], *, by_valve: bool = False
) -> Analysis:
    analysis = Analysis(experiment)
    for lines, of_gauge, of_valve in shots:
        analysis.take(observations(lines, of_valve if by_valve else of_gauge))
    return analysis


def _result(analysis: Analysis, ion: str, method: str) -> dict[str, Any]:
    return next(
        row for _, row in analysis.results() if (row["ion"], row["method"]) == (ion, method)
    )


def _outcome(method: str, row: dict[str, Any], truth: float) -> Outcome:
    value, high = (
        (row["ratio"], row["ratio_high"]) if "ratio" in row else (row["ccs_a2"], row["ccs_high_a2"])
    )
    # A LIPS calibration has noise of its own, which a result carries in its budget.
    of_calibration = 1.96 * row["systematic_density_a2"] if row.get("calibration") else 0.0
    half_width = math.hypot(high - value, of_calibration)
    return Outcome(method, value / truth - 1, half_width / truth, bool(row["flags"]))


def _experiment(analyzer: dict[str, Any], gas: str, ions: list[Any], **more: Any) -> Experiment:
    return Experiment(analyzer=analyzer, gas={"species": gas}, ion=ions, **more)


def _ion(carbons: int, **keys: Any) -> dict[str, Any]:
    return {"name": f"NC{carbons}+", "formula": f"C{4 * carbons}H{8 * carbons + 4}N", **keys}


def _burst(duration_us: float) -> dict[str, Any]:
    return {"isolated": True, "excitation": {"amplitude": "20 V", "duration": f"{duration_us} us"}}


def _summarise(method: str, outcomes: Sequence[Outcome]) -> bool:
    errors = np.array([outcome.error for outcome in outcomes])
    coverage = np.mean([outcome.covered for outcome in outcomes])
    flagged = np.mean([outcome.flagged for outcome in outcomes])
    worst = np.abs(errors).max()
    met = 0.92 <= coverage <= 0.98 and (worst <= 0.01 or not method.startswith("LIPS"))
    print(
        f"{method:24}{coverage:8.1%}{errors.mean():+9.3%}{np.sqrt(np.mean(errors**2)):8.3%}"
        f"{worst:8.2%}{flagged:9.1%}  {'' if met else 'MISSED'}",
        flush=True,
    )
    return bool(met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--series", type=int, default=1000)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study named {min(unknown)}")
    print(f"{arguments.series} series of {PRESSURES} pressures x {REPLICATES} shots")
    print(f"{'method':24}{'covered':>8}{'bias':>9}{'RMS':>8}{'worst':>8}{'flagged':>9}")
    met = True
    for name in arguments.studies or STUDIES:
        by_method = defaultdict(list)
        for seed in range(arguments.series):
            for outcome in STUDIES[name](seed):
                by_method[outcome.method].append(outcome)
        for method, outcomes in by_method.items():
            met &= _summarise(method, outcomes)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
