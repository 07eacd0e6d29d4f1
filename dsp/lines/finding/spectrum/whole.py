"""From a record to every line in it, as columns of numbers."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....arrays import Mask, Reals, Samples
from .levels import Levels, Spread, levels_of
from .rows import LINE, Rows, joined, nearest, positions
from .search import SIGNIFICANT, Search
from .wander import WELL_SEEN, Wander, analytic_signal, common_wander, is_pickup, steady

# A shorter record is done in less time than it takes to start threads.
_SAMPLES_FOR_THREADS = 1 << 17
_MOST_WANDERS = 4


@dataclass(frozen=True)
class Spectrum:
    """Lines in order of frequency. `rows` has what their fits say in units of the record.

    A drift is NaN where none was seen. `cut_short` marks the lines beside peaks that were still
    untried when the search reached its limit, and `unexplained` has the peaks that it left.
    """

    levels: Levels
    duration_s: float
    rows: Rows
    frequencies_hz: Reals
    drifts_hz_per_s: Reals
    cut_short: Mask
    unexplained: Rows


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spectrum_of(samples: Samples, rate_hz: float) -> Spectrum:
    with _threads(cores() if len(samples) >= _SAMPLES_FOR_THREADS else 1) as spread:
        levels = levels_of(samples, spread)
        search, pickup, wanders = _steadied(levels, spread)
        search.complete()
    rows, duration_s = joined(search.rows, pickup), levels.length / rate_hz
    places, ions = positions(rows), slice(len(search.rows))
    own_drift = np.abs(rows["bend"].imag) > SIGNIFICANT * rows["bend_sd"]
    drifts = np.where(own_drift, rows["bend"].imag / math.pi, np.nan)
    for wander in wanders if len(search.rows) else ():
        shift, drift = wander.felt_by(search.rows["best"].real)
        places[ions] += shift
        drifts[ions] = np.nan_to_num(drifts[ions]) + drift
    order = np.argsort(places, kind="stable")
    cut_short = np.zeros(len(rows), bool)
    if len(rows):
        cut_short[nearest(places[order], positions(search.waiting))] = True
    frequencies, drifts = places[order] / duration_s, drifts[order] / duration_s**2
    return Spectrum(
        levels, duration_s, rows.take(order), frequencies, drifts, cut_short, search.unexplained
    )


def _steadied(levels: Levels, spread: Spread) -> tuple[Search, Rows, list[Wander]]:
    """A first search with the common wander taken out, and the pickup that was set aside."""
    search, pickup, signal = Search(levels, spread), np.zeros(0, LINE), None
    wanders: list[Wander] = []
    while len(wanders) < _MOST_WANDERS and (wander := common_wander(search)):
        if signal is None:
            pickup = search.rows.compress(is_pickup(search.rows))
            signal = analytic_signal(levels, pickup)
        bent = float(np.median(search.rows["misfit"][np.argsort(-search.rows["snr"])[:9]]))
        del search
        steady(signal, wander)
        wanders.append(wander)
        search = Search(levels.of_analytic(signal), spread)
        if bent < WELL_SEEN:
            break
    return search, pickup, wanders


@contextmanager
def _threads(count: int) -> Iterator[Spread]:
    """The kernels release the GIL. numba's own threads are not safe under several callers."""
    with ThreadPoolExecutor(max(count - 1, 1), "spectrum") as pool:

        def spread(work: Callable[[Any], Any], jobs: Iterable[Any]) -> list[Any]:
            waiting = list(enumerate(jobs))
            results: list[Any] = [None] * len(waiting)
            queue = iter(waiting)

            def drain() -> None:
                for number, job in queue:
                    results[number] = work(job)

            # The caller works too, so that on a busy computer it never waits for a helper to start.
            helpers = [pool.submit(drain) for _ in range(min(count, len(waiting)) - 1)]
            drain()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
            return results

        yield spread
