"""From raw scans to one arrival-time distribution and its mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from ...errors import InputError

Floats = NDArray[np.float64]

MOST_BINS = 20_000_000
_FEWEST_BASELINE_BINS = 8


@dataclass(frozen=True, eq=False)
class Arrivals:
    """An arrival-time distribution on evenly spaced bins."""

    time_s: Floats
    intensity: Floats

    @property
    def step_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0]) / (len(self.time_s) - 1)


@dataclass(frozen=True)
class Peak:
    """The bins `start` to `stop` hold the ions; the others give the background and its noise.

    `mean_sd_s` is the mean's error if the intensities count single ions, and otherwise in
    proportion to it.
    """

    mean_s: float
    mean_sd_s: float
    width_s: float
    background: float
    noise: float
    start: int
    stop: int
    flags: tuple[str, ...]


def even_bins(time_s: ArrayLike, intensity: ArrayLike) -> Arrivals:
    """Put zeros where an export left its empty bins out."""
    times, values = np.asarray(time_s, dtype=float), np.asarray(intensity, dtype=float)
    if len(times) < 5 or times.shape != values.shape:
        raise InputError("a distribution needs at least 5 bins, each with a time and an intensity")
    if not np.isfinite([times, values]).all():
        raise InputError("a time or an intensity is not a number: correct it")
    gaps = np.diff(times)
    if gaps.min() <= 0:
        at = int(np.argmax(gaps <= 0)) + 2
        raise InputError(f"the time does not rise at row {at}: give each bin once, in order")
    step = float(np.mean(gaps[gaps < 1.5 * np.median(gaps)]))
    if times[-1] - times[0] > MOST_BINS * step:
        raise InputError(f"the times span more than {MOST_BINS:,} bins: check the last ones")
    steps = np.rint(gaps / step)
    if steps.min() < 1 or np.max(np.abs(gaps / step - steps) - 0.002 * steps) > 0.25:
        raise InputError("the bins are unevenly spaced: export the times with more digits")
    index = np.concatenate([[0], np.cumsum(steps)]).astype(int)
    filled = np.zeros(index[-1] + 1)
    filled[index] = values
    return Arrivals(np.interp(np.arange(len(filled)), index, times), filled)


def fold_scans(arrivals: Arrivals, scans_per_cycle: int) -> Arrivals:
    """Sum the repeats of a cycle that follow each other. An unfinished last one is left out."""
    cycles = len(arrivals.time_s) // max(scans_per_cycle, 1)
    if scans_per_cycle < 5 or cycles < 1:
        raise InputError(
            f"{len(arrivals.time_s)} scans cannot be folded into cycles of {scans_per_cycle}: "
            "give the number of scans from one ion pulse to the next"
        )
    whole = arrivals.intensity[: cycles * scans_per_cycle].reshape(cycles, scans_per_cycle)
    return Arrivals(arrivals.time_s[:scans_per_cycle], whole.sum(axis=0))


def find_peak(arrivals: Arrivals) -> Peak:
    """The mean arrival time Σ t I / Σ I (eq. 9, whose numerator is printed without t).

    The background is subtracted first. Bins that hold only noise are left out, since their long
    lever would rule the mean.
    """
    intensity, count = arrivals.intensity, len(arrivals.intensity)
    background = float(np.quantile(intensity, 0.3))
    noise = 1.4826 * float(np.median(np.abs(np.diff(intensity, 2)))) / np.sqrt(6)
    for _ in range(3):
        start, stop = _signal_bins(intensity - background, noise)
        baseline = np.concatenate([intensity[:start], intensity[stop:]])
        if len(baseline) < _FEWEST_BASELINE_BINS:
            start, stop, background = 0, count, 0.0
            break
        background, noise = float(baseline.mean()), float(baseline.std(ddof=1))

    times, signal = arrivals.time_s[start:stop], intensity[start:stop] - background
    if signal.sum() <= 5 * noise * np.sqrt(len(signal)):
        raise _no_peak()
    mean = float(times @ signal / signal.sum())
    variance = float((times - mean) ** 2 @ signal / signal.sum())
    edges = [signal[0]] * (start == 0) + [signal[-1]] * (stop == count)
    doubts = {
        "cut_off": max(edges, default=0) > max(0.02 * signal.max(), 4 * noise),
        "background_unknown": stop - start == count and min(edges) > 0.001 * signal.max(),
    }
    width = float(np.sqrt(max(variance, arrivals.step_s**2 / 12)))
    flags = tuple(flag for flag, raised in doubts.items() if raised)
    scatter = (times - mean) ** 2 @ (np.maximum(signal, 0) + noise**2)
    mean_sd = max(float(np.sqrt(scatter) / signal.sum()), width / float(np.sqrt(signal.sum())))
    return Peak(mean, mean_sd, width, background, noise, start, stop, flags)


def _signal_bins(signal: Floats, noise: float) -> tuple[int, int]:
    """From where the first peak leaves the noise to where the last one returns to it."""
    top = int(np.argmax(uniform_filter1d(signal, 3)))
    first, last = _stretch(signal > signal[max(top - 1, 0) : top + 2].max() / 2, top, top)
    reach = max((last - first) // 4, 1)
    smooth = uniform_filter1d(signal, 2 * reach + 1, mode="constant")
    smooth_noise = noise / np.sqrt(2 * reach + 1)
    clear = np.flatnonzero(smooth > max(6 * smooth_noise, 0.01 * smooth.max()))
    if not clear.size:
        raise _no_peak()
    first, last = _stretch(smooth > max(smooth_noise, 1e-5 * smooth.max()), clear[0], clear[-1])
    return max(first - reach, 0), min(last + reach, len(signal))


def _stretch(inside: NDArray[np.bool_], first: int, last: int) -> tuple[int, int]:
    """Widen `first` to `last` while `inside` holds; the end returned is exclusive."""
    before, after = np.flatnonzero(~inside[:first]), np.flatnonzero(~inside[last + 1 :])
    start = int(before[-1]) + 1 if before.size else 0
    return start, int(last + 1 + after[0]) if after.size else len(inside)


def _no_peak() -> InputError:
    return InputError("no peak stands above the noise: sum more scans, or check the column")
