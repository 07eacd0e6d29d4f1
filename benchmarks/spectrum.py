"""Every line and every ion of a record: python -m benchmarks.spectrum [BRUKER.d]

The baseline is the quickest `scipy.fft.rfft`, that of the record as float32.
"""

import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal

from crafti.analysis.linewidths.ions import ion_rows
from crafti.dsp.lines import fit_transient, isotope_clusters
from crafti.firmware_interfaces.files import read_transients
from tests.support.mixtures import Separate, cluster_of, mz_of, peptides

from .speed import verdict

RATE = 1e6


def in_ffts(samples, turns):
    """The least time of a fit over the least of an FFT, on the clock and on all cores together."""

    def seconds(work):
        start = time.perf_counter(), time.process_time()
        work()
        return time.perf_counter() - start[0], time.process_time() - start[1]

    both = partial(fit_transient, samples, RATE), partial(scipy.fft.rfft, samples)
    fit, fft = np.min([[seconds(work) for work in both] for _ in range(turns)], axis=0)
    return fit / fft


def separate_lines(count, length, turns):
    drawn = Separate.draw(count, length)
    found, false, over_bound = drawn.score(fit_transient(drawn.samples, RATE))
    clock, cores = in_ffts(drawn.samples, turns)
    tracemalloc.start()
    fit_transient(drawn.samples, RATE)
    memory = tracemalloc.get_traced_memory()[1] / drawn.samples.nbytes
    tracemalloc.stop()
    met = found >= 0.995 * count and false < 0.01 * count and over_bound <= 1.1 and clock <= 5
    met &= memory < 4 or count < 10_000
    print(
        f"{count:,} lines, {length:,} samples: {found:,} found, {false} false, {over_bound:.2f} "
        f"times the bound, {clock:.1f} FFTs ({cores:.1f} of processor time), arrays of "
        f"{memory:.1f} times the record{verdict(met)}"
    )
    return met


def mixture(wanted, **conditions):
    right = 0
    for seed in range(3):
        ions, samples = peptides(200, seed=seed, **conditions)
        clusters = isotope_clusters(fit_transient(samples, RATE), mz_of)
        right += sum(getattr(cluster_of(ion, clusters), "charge", 0) == ion.charge for ion in ions)
    print(f"200 peptides, {conditions}: {right / 600:.1%} right{verdict(right / 600 >= wanted)}")
    return right / 600 >= wanted


def share_of_peaks_found(transient, rows):
    """Of the peaks of a plain FFT that stand ten times above its running median, and their number.

    A peak rises that far above its surroundings too: a ripple on a tall line's skirt is none.
    """
    heights = np.abs(scipy.fft.rfft(transient.samples - transient.samples.mean()))
    noise = scipy.ndimage.median_filter(heights, 4097)
    peaks, _ = scipy.signal.find_peaks(heights, height=10 * noise, prominence=5 * noise)
    found = np.concatenate([row["line_frequencies_hz"] for row in rows])
    found *= len(transient.samples) / transient.header.sample_rate_hz
    return np.mean(np.abs(peaks[:, None] - found).min(axis=1) < 1.5), len(peaks)


def charges_against_spacing(transient, rows):
    """The share of clusters whose closest lines are within 2% of a neutron over their charge."""
    steps = [
        row["charge"] * np.diff([*map(transient.header.mz_of, row["line_frequencies_hz"])]).min()
        for row in rows
        if row["charge"]
    ]
    return np.mean(np.abs(np.array(steps) - 1.003) < 0.02)


def real(path):
    transient = read_transients(path)[0]
    start = time.process_time()
    rows = ion_rows(transient)
    seconds = time.process_time() - start
    (share, peaks), spaced = (
        share_of_peaks_found(transient, rows),
        charges_against_spacing(transient, rows),
    )
    print(
        f"{path}: {sum(row['lines'] for row in rows):,} lines in {seconds:.1f} s, {share:.1%} of "
        f"{peaks:,} peaks; {spaced:.1%} of {sum(bool(row['charge']) for row in rows)} charges "
        f"match their spacing{verdict(min(share, spaced) >= 0.95)}"
    )
    return min(share, spaced) >= 0.95


def main(*paths):
    met = [separate_lines(1000, 1 << 19, 40), separate_lines(10_000, 1 << 23, 5)]
    met.append(mixture(0.95, decay=2, dephasing_s=0.6, length=1 << 20))
    mixture(0, decay=10, dephasing_s=0.15)
    return not all([*met, *map(real, paths)])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
