"""crafti beside the methods that labs use, on the same records: time, bias and error.

python -m benchmarks.speed [TRIALS]

Each method takes the records of a working point one after another, as a live run does. Its time
is the median. Slow peers stop after 10 s, so their bias and error rest on fewer records.
"""

import re
import shutil
import sys
import time
from dataclasses import replace
from functools import partial

import numba
import numpy as np

from benchmarks import peers, records
from crafti.dsp.lines import LineEstimator, fit_transient
from crafti.dsp.lines.reducing import reduction
from crafti.dsp.lines.reducing.block_sums import sum_blocks

WANTED = dict.fromkeys([records.ICR, records.ELIT, records.HIGH_FIELD], 100)
BASELINE, TRACKING, OUTLINING = "FFT + curve_fit", "crafti", "crafti, with outline"
SECONDS_A_METHOD, ROUNDS = 10, 9


def methods(point):
    estimator = LineEstimator([point.target])
    outliner = LineEstimator([point.target], outlines=True)
    found = {
        BASELINE: partial(peers.fft_lorentzian, point=point),
        TRACKING: lambda x: estimator.fit(x, point.rate_hz)[0].decay_per_s,
        OUTLINING: lambda x: outliner.fit(x, point.rate_hz)[0].decay_per_s,
        "crafti, first record": lambda x: (
            fit_transient(x, point.rate_hz, [point.target])[0].decay_per_s
        ),
        "SciPy time domain": partial(peers.time_domain, point=point),
    }
    if shutil.which("harminv"):
        found["harminv"] = partial(peers.harminv, point=point)
    return found


def timed(function, shots, clock=time.perf_counter):
    """The median time of a call, and what the calls gave."""
    times, results = [], []
    for samples in shots:
        start = clock()
        results.append(function(samples))
        times.append(clock() - start)
        if sum(times) > SECONDS_A_METHOD:
            break
    return float(np.median(times)), results


def verdict(met):
    return "" if met else "  MISSED"


def against_the_baseline(point, shots):
    """Each round's speed-up in processor time, without an outline and with one.

    The methods take turns, as a computer's pace varies.
    """
    found, counts = methods(point), {BASELINE: 3, TRACKING: 100, OUTLINING: 100}
    seconds = [
        [timed(found[name], shots[:count], time.process_time)[0] for name, count in counts.items()]
        for _ in range(ROUNDS)
    ]
    baseline, *ours = np.transpose(seconds)
    return baseline / ours


def race(point, shots):
    print(f"\n{point.name}: {point.length:,} samples, {point.decay_per_s:g} /s")
    print(f"{'':22}{'ms':>10}{'speed':>9}{'bias':>9}{'error/bound':>13}{'records':>9}")
    seconds = {}
    for name, method in methods(point).items():
        seconds[name], decays = timed(method, shots)
        errors = np.array(decays) - point.decay_per_s
        print(
            f"{name:22}{seconds[name] * 1e3:10.3f}{seconds[BASELINE] / seconds[name]:8.3g}x"
            f"{errors.mean() / point.decay_per_s:+9.2%}"
            f"{np.sqrt(np.mean(errors**2)) / point.bound:13.2f}{len(errors):9}",
            flush=True,
        )
    (speedups, outlined), wanted = against_the_baseline(point, shots), WANTED.get(point, 0)
    met = np.median(speedups) >= wanted
    print(
        f"in {ROUNDS} turns with the baseline: median {np.median(speedups):.0f}x, "
        f"from {min(speedups):.0f} to {max(speedups):.0f}; {np.median(outlined):.0f}x with outline",
        f"(at least {wanted}){verdict(met)}" if wanted else "",
    )
    return met


def reduction_against_a_copy(point, shots):
    mixer = reduction.Mixer(point.frequency_hz, point.rate_hz, reduction.LONGEST_BLOCK, 0.0)
    mixer.reserve(point.length)

    def reduce(samples):
        mixer.blocks = 0
        mixer.take(samples, 0, point.length)

    copy = partial(np.copyto, shots[0].copy())
    ratios = [timed(reduce, some)[0] / timed(copy, some)[0] for some in (shots, shots[:1] * 100)]
    print(
        f"reducing one band: {ratios[0]:.2f} times a copy, and {ratios[1]:.2f} for a record in the "
        f"cache (at most 3){verdict(max(ratios) <= 3)}"
    )
    return max(ratios) <= 3


def ten_times_the_length(random):
    seconds = []
    for length in (2_000_000, 20_000_000):
        point = replace(records.ICR, length=length, decay_per_s=3e6 / length)
        # As many samples in all, so that neither length has the cache to itself.
        shots = [point.record(random) for _ in range(200_000_000 // length)]
        seconds.append(timed(methods(point)[TRACKING], shots)[0])
    ratio = seconds[1] / seconds[0]
    print(f"\n10 times the record: {ratio:.1f} times the time (at most 10){verdict(ratio <= 10)}")
    return ratio <= 10


def is_vectorised():
    # A cached kernel cannot show its code, so compile it again with the same options.
    options = {k: v for k, v in sum_blocks.targetoptions.items() if k != "nopython"}
    kernel = numba.njit(**options)(sum_blocks.py_func)
    kernel(np.zeros(32, np.int16), 0.0, np.zeros((6, 16), np.float32), np.zeros((1, 8), np.float32))
    code = kernel.inspect_asm(kernel.signatures[0])
    count = len(re.findall(r"vfmadd\d+ps.*%[yz]mm|fmla.*\.4s", code))
    print(f"vector multiply-adds in the reduction: {count} (at least 6){verdict(count >= 6)}")
    return count >= 6


def main(trials=200):
    if not shutil.which("harminv"):
        print("Without harminv. To race it too: sudo apt-get install harminv")
    random, met = np.random.default_rng(2018), []
    for point in (*WANTED, records.ELIT_HIGH):
        count = max(3, trials // 5) if point is records.HIGH_FIELD else trials
        shots = [point.record(random) for _ in range(count)]
        met += [race(point, shots), reduction_against_a_copy(point, shots)]
    met += [ten_times_the_length(random), is_vectorised()]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
