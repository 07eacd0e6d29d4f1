"""Error against the Cramér-Rao bound, bias and coverage, over seeded white-noise trials.

python -m benchmarks.accuracy [TRIALS]
"""

import sys
from dataclasses import dataclass

import numpy as np

from benchmarks import records
from crafti.dsp.lines import LineEstimator

POINTS = (
    records.ICR,
    records.ICR_HIGH,
    records.ELIT,
    records.ELIT_HIGH,
    records.ELIT_HIGH_TIMED,
    records.ELIT_HIGH_ISOLATED,
    records.ONE_DECAY_TIME,
    records.HIGH_FIELD,
)


@dataclass(frozen=True)
class Accuracy:
    over_bound: float
    bias: float
    coverage: float
    flagged: float


def study(point, trials, *, tracking=True):
    random = np.random.default_rng(2017)
    estimator, lines = LineEstimator([point.target]), []
    for _ in range(trials):
        estimator = estimator if tracking else LineEstimator([point.target])
        (line,) = estimator.fit(point.record(random), point.rate_hz)
        lines.append((line.decay_per_s - point.decay_per_s, line.decay_sd_per_s, bool(line.flags)))
    errors, sds, flagged = np.transpose(lines)
    return Accuracy(
        np.sqrt(np.mean(errors**2)) / point.bound,
        errors.mean() / point.decay_per_s,
        np.mean(abs(errors) < sds),
        flagged.mean(),
    )


def main(trials=1000):
    missed = False
    print(f"{'record':34}{'start':9}{'error/bound':>12}{'bias':>9}{'covered':>9}{'flagged':>9}")
    for point in POINTS:
        for tracking in (True, False):
            found = study(point, trials, tracking=tracking)
            met = (
                found.over_bound <= 1.10
                and abs(found.bias) < 0.003
                and abs(found.coverage - 0.68) <= 0.05
            )
            missed |= not met
            print(
                f"{point.name:34}{'tracked' if tracking else 'cold':9}{found.over_bound:12.3f}"
                f"{found.bias:+9.3%}{found.coverage:9.1%}{found.flagged:9.1%}",
                "" if met else "MISSED",
                flush=True,
            )
    return missed


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
