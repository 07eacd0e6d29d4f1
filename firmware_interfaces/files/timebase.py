"""The sample rate from a column of times, which may be rounded but must be evenly spaced."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError

GIVE_RATE = "give it with --rate HZ, or as sample_rate under [digitizer]"
TIME_UNIT_ASSUMED = "time_unit_assumed"
RATE_ROUNDED = "rate_rounded"

_FEWEST_TO_JUDGE_ROUNDING = 64

Floats = NDArray[np.float64]


def time_step(times: NDArray[Any]) -> float:
    """The step between `times`, in their own unit."""
    times = np.asarray(times, dtype=np.float64)
    if not (np.abs(times) < 1e100).all():
        at = int(np.argmin(np.abs(times) < 1e100))
        raise InputError(f"the time of sample {at + 1:,} is not a number: export the file again")
    steps = np.diff(times)
    if len(steps) and steps.min() < 0:
        raise InputError(
            f"time runs backwards after sample {int(np.argmax(steps < 0)) + 1:,}: "
            "keep the rows in order, and one transient to a file"
        )
    span = float(times[-1] - times[0]) if len(steps) else 0.0
    if span < 1e-100 or np.count_nonzero(steps) < min(10, len(steps)):
        raise InputError(
            "the times are rounded too coarsely to give the sample rate: export more digits, "
            f"or delete that column and {GIVE_RATE}"
        )
    rough = span / len(steps)
    slack = _slack(times, steps, rough)
    step, residual = _fit_line(times, (rough / slack) ** 2)
    if (np.abs(residual) > slack).any():
        at = int(np.argmax(np.abs(steps - step) / np.maximum(slack[1:], slack[:-1])))
        raise InputError(
            f"the time steps are uneven: {steps[at]:.6g} after sample {at + 1:,}, against "
            f"{np.median(steps) or step:.6g} elsewhere. Rows are missing or the sampling "
            "changed: export the transient again, whole"
        )
    return _simplest(step, max(float(residual.std()) / span / 4, 1e-12))


def _fit_line(times: Floats, weights: Floats) -> tuple[float, Floats]:
    index = np.arange(len(times), dtype=np.float64)
    index -= np.dot(weights, index) / weights.sum()
    residual = times - times[0]
    residual -= np.dot(weights, residual) / weights.sum()
    weights *= index
    step = float(np.dot(weights, residual) / np.dot(weights, index))
    residual -= step * index
    return step, residual


def _slack(times: Floats, steps: Floats, step: float) -> Floats:
    """How far rounding can have moved each time. Significant digits make that vary by decade."""
    decades = list(_decades(times, step))
    grains = [_grain(steps[start : stop - 1], step) for start, stop in decades]
    for at, (start, stop) in enumerate(decades):
        if not grains[at] and (grid := _hidden_grid(times, start, stop, step)):
            grains[at] = grid
    coarsest = max((grain for grain in grains if grain is not None), default=0.0)
    slack = np.empty(len(times))
    for (start, stop), grain in zip(decades, grains, strict=True):
        slack[start:stop] = 0.1 * step + 0.6 * (10 * coarsest if grain is None else grain)
    largest = max(abs(times[0]), abs(times[-1]))
    if largest < 4 * step * len(times) and _mostly_irregular(steps, 1e-3 * step):
        slack += 2.0**-23 * np.abs(times)  # they may have been single precision
    return slack


def _decades(times: Floats, step: float) -> Iterator[tuple[int, int]]:
    powers = 10.0 ** (math.floor(math.log10(step)) + np.arange(12))
    below, above = np.searchsorted(times, -powers, "right"), np.searchsorted(times, powers)
    edges = sorted({0, len(times), *below.tolist(), *above.tolist()})
    yield from pairwise(edges)


def _grain(steps: Floats, step: float) -> float | None:
    """The unit that times were rounded to: their steps are then two adjacent multiples of it.

    It is 0 when there is no sign of rounding, and None when these steps are too few to tell.
    """
    if len(steps) < 2 or steps.max() == 0:
        return None
    low, high = float(steps.min()), float(steps.max())
    grain = high - low
    if grain > 1e-3 * step:
        near = 0.02 * grain
        lows, highs = np.count_nonzero(steps < low + near), np.count_nonzero(steps > high - near)
        adjacent = lows + highs == len(steps) and abs(math.remainder(low, grain)) < 0.1 * grain
        # A rare double step is a missing row, and a rare zero step is a repeated one.
        common = min(lows, highs) > 1 + 0.005 * len(steps)
        if adjacent and (common or grain < 0.4 * step or (low == 0 and lows > highs)):
            return grain
    return None if len(steps) < _FEWEST_TO_JUDGE_ROUNDING else 0.0


def _hidden_grid(times: Floats, start: int, stop: int, step: float) -> float:
    """Rounding to the step itself leaves even steps, shifted from the times nearer to zero."""
    grid = float(f"{step:.1g}")
    some = times[start : min(stop, start + 64)] / grid
    nearest_zero = float(times[min(int(np.searchsorted(times, 0)), len(times) - 1)]) / grid
    on_grid = np.allclose(some, some.round(), 0, 1e-3)
    shifted = abs(nearest_zero - round(nearest_zero)) > 1e-3
    even = on_grid and shifted and np.allclose(np.diff(times[start:stop]), grid, 1e-3, 0)
    return grid if even else 0.0


def _mostly_irregular(steps: Floats, tolerance: float) -> bool:
    return bool(np.count_nonzero(np.abs(np.diff(steps)) > tolerance) > 0.02 * len(steps))


def _simplest(step: float, doubt: float) -> float:
    """A round step or rate within the relative `doubt`, so that rounding changes no result."""
    for digits in range(1, 5):
        for candidate in (float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}")):
            if abs(candidate / step - 1) <= doubt:
                return candidate
    return step


def rate_of(interval_s: float) -> float:
    """1 / interval, without the last-digit error that would make 1 MHz 999999.9999999999 Hz."""
    if not 1e-15 < interval_s < 1e6:
        raise InputError(f"gives {interval_s:g} s between samples, which cannot be: it is damaged")
    return float(f"{1 / interval_s:.13g}")


def rate_of_rounded(
    interval_s: float, decimals: int, given_hz: float | None
) -> tuple[float, tuple[str, ...]]:
    """The rate and its flags. Six decimals leave few digits of a short interval."""
    rate = rate_of(interval_s)
    doubt = 0.5 * 10.0**-decimals * rate
    if given_hz and abs(rate / given_hz - 1) <= doubt * (1 + 1e-9):
        return given_hz, ()
    # A round rate is surely meant, unless the digits are so few that any would come out round.
    is_round = rate == float(f"{rate:.3g}")
    return rate, (RATE_ROUNDED,) * (doubt > (2e-3 if is_round else 1e-5))


def rate_without_unit(step: float, length: int, given_hz: float | None) -> tuple[float, bool]:
    """The rate from a time step of unstated unit, and whether the unit is in doubt.

    A given rate settles it. Otherwise only seconds are assumed, and only if a transient results:
    times in ms or µs would seem a slow record that lasts for minutes.
    """
    if given_hz is not None:
        if any(math.isclose(step * given_hz, unit, rel_tol=0.01) for unit in (1e3, 1e6, 1e9)):
            return given_hz, False
        if math.isclose(step * given_hz, 1, rel_tol=0.01):
            return rate_of(step), False
    if 0 < step < 0.95e-4 and step * length < 30:
        return rate_of(step), step > 1.01e-5
    if given_hz is not None:
        raise InputError(
            f"its time step of {step:.6g} does not fit the given rate of {given_hz:.9g} Hz in "
            "s, ms, µs or ns: correct the rate"
        )
    raise InputError(
        f"its time step of {step:.6g} has no unit, and may be s, ms or µs: name the time like "
        f"time_us, or for the sample rate {GIVE_RATE}"
    )
