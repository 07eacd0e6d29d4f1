"""How often are two populations found, and how often in one? Seeded shots of the simulator.

    python -m benchmarks.populations [--trials 1000] [--only TEXT]

Exits 1 if a split of 25% is found in under 90% of trials, if a single population is taken for two
in over 2%, or if the 95% intervals of averaged shots cover less than 92% or more than 98%.
"""

import argparse
import sys

import numpy as np

from crafti.dsp.lines.shapes import Intercept, find_populations, judge_shape
from tests.support.decays import ClusterTrap, Trap

# A split of 25% shows at 5 sigma when the signal's norm is 320 times the noise. This is twice that.
SNR = 640
CASES = {
    "two, 16 shots": {"split": 0.25, "snr": SNR, "shots": 16},
    "two, 1 shot": {"split": 0.25, "snr": SNR},
    "two, ELIT cluster, 8 shots": {"split": 0.25, "torr": 2e-7},
    "one, ELIT cluster, 8 shots": {"torr": 2e-7},
    "one, 16 shots": {"snr": SNR, "shots": 16},
    "one, 1 shot": {"snr": SNR},
    "one, 1 shot, SNR 5,000": {"snr": 5000},
    "one, 3,000 ions, 4 shots": {"snr": SNR, "shots": 4, "count": 3000},
    "hard sphere, 1 shot": {"snr": SNR, "model": "hard_sphere"},
}


def run(name: str, trials: int) -> bool:
    case = CASES[name]
    trap = (ClusterTrap if "torr" in case else Trap)(seed=list(CASES).index(name), **case)
    intercept = Intercept(trap.intercept_per_s)
    two, covered, verdicts = 0, [], []
    for _ in range(trials):
        profile = trap.profile()
        found = find_populations(profile, intercept)
        two += found.verdict == "two_populations"
        if "split" not in case:
            verdicts.append(judge_shape(profile, intercept).verdict)
        elif found.populations:
            pairs = zip(found.populations, trap.rates, strict=True)
            covered.append([p.decay_low_per_s <= rate <= p.decay_high_per_s for p, rate in pairs])
    if "split" in case:
        slow, fast = np.mean(covered, axis=0)
        met = two >= 0.9 * trials and (
            trap.shots == 1 or 0.92 <= min(slow, fast) <= max(slow, fast) <= 0.98
        )
        more = f"intervals cover {slow:.1%} (slow) and {fast:.1%} (fast)"
    else:
        expected = "fails" if "model" in case else "holds"
        met = two <= 0.02 * trials
        more = f"single collision {expected} in {verdicts.count(expected) / trials:.1%}"
    print(f"{name:28}{two / trials:7.1%} two   {more}  {'' if met else 'MISSED'}", flush=True)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--only", default="", help="run the cases whose name holds this")
    given = parser.parse_args()
    misses = [name for name in CASES if given.only in name and not run(name, given.trials)]
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
