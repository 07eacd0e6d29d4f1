"""Measure many files on every core, and give the results in the order of the files."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from ...dsp import InputError
from ...dsp.lines.finding.spectrum.whole import cores
from ...firmware_interfaces.files import ReadOptions, read_transients
from ...firmware_interfaces.files.formats.saved import SUFFIX as SAVED_SUFFIX
from ...firmware_interfaces.transients import Transient
from .measurer import Measurer

# Each holds a whole record and its spectrum, so memory limits them before cores do.
_MOST_THREADS = 8

Worker = Callable[[Transient], Sequence[dict[str, Any]]]


@dataclass(frozen=True)
class Outcome:
    """One record's rows, or why a record or a file was skipped."""

    rows: Sequence[dict[str, Any]] = ()
    error: InputError | None = None
    sample_rate_hz: float | None = None


def measure_files(
    paths: Sequence[Path], options: ReadOptions, new_measurer: Callable[[], Measurer]
) -> Iterator[Outcome]:
    """An outcome for each record. Each file, or saved run, gets a measurer of its own."""

    def new_worker() -> Worker:
        measurer = new_measurer()
        return lambda transient: [one.row for one in measurer.measure_unchecked(transient)]

    return work_through(paths, options, new_worker, checks=True)


def work_through(
    paths: Sequence[Path],
    options: ReadOptions,
    new_worker: Callable[[], Worker],
    *,
    checks: bool = False,
) -> Iterator[Outcome]:
    """`measure_files` for any function from a transient to its rows.

    A worker that `checks` the samples itself spares each further record a pass over them.
    """
    jobs = [_outcomes(group, options, new_worker, checks) for group in _groups(paths)]
    threads = min(len(jobs), cores(), _MOST_THREADS)
    if threads > 1:
        return _side_by_side(jobs, threads)
    return (outcome for job in jobs for outcome in job)


def _groups(paths: Iterable[Path]) -> Iterator[list[Path]]:
    for run, files in groupby(paths, lambda path: path.suffix == SAVED_SUFFIX and path.parent):
        if run:
            yield list(files)
        else:
            yield from ([path] for path in files)


def _outcomes(
    paths: list[Path], options: ReadOptions, new_worker: Callable[[], Worker], checks: bool
) -> Iterator[Outcome]:
    rows_of = new_worker()
    for path in paths:
        try:
            records = read_transients(path, options)
        except InputError as error:
            yield Outcome(error=error)
            continue
        for record in range(len(records)):
            try:
                transient = records.read(record, checked=not (checks and record))
                rows = rows_of(transient)
            except InputError as error:
                yield Outcome(error=error)
            else:
                yield Outcome(rows, sample_rate_hz=transient.header.sample_rate_hz)


def _side_by_side(jobs: list[Iterator[Outcome]], threads: int) -> Iterator[Outcome]:
    stop = threading.Event()
    running: deque[tuple[Future[None], SimpleQueue[Outcome | None]]] = deque()

    def run(job: Iterator[Outcome], results: SimpleQueue[Outcome | None]) -> None:
        try:
            while not stop.is_set() and (outcome := next(job, None)):
                results.put(outcome)
        finally:
            results.put(None)

    def oldest() -> Iterator[Outcome]:
        future, results = running.popleft()
        yield from iter(results.get, None)
        future.result()

    with ThreadPoolExecutor(threads, "fit") as pool:
        try:
            for job in jobs:
                results: SimpleQueue[Outcome | None] = SimpleQueue()
                running.append((pool.submit(run, job, results), results))
                if len(running) > 4 * threads:
                    yield from oldest()
            while running:
                yield from oldest()
        finally:
            stop.set()
