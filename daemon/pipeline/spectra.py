"""Every ion of the spectrum, live. It takes far longer than a named ion, so it has a thread."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ...analysis.linewidths.steady import Steady
from ...analysis.series import Calibrations, Conditions
from ...analysis.series.shots import BEFORE_CHANGE, KEPT_OUT
from ...analysis.spectrum import batches
from ...analysis.spectrum.every_ion import EveryIon
from ...analysis.spectrum.naming import suspects_of
from ...analysis.spectrum.view import spectrum_view
from ...config import Config
from ...dsp import CraftiError
from ...dsp.lines.mixtures.following import load_kernels
from ...firmware_interfaces.transients import Transient
from ...firmware_interfaces.worker import Worker
from ..journal import JournalReader
from ..journal.shots import standing_rows
from ..recording.recorder import Recorder
from ..records.messages import Entry, Fields
from .circumstances import SETTLING, Circumstance
from .fitter import Shot

log = logging.getLogger(__name__)

_UNSETTLED = {SETTLING, *KEPT_OUT}
_QUEUE_LIMIT = 2
_FILE_WAITS_S = 60.0
_LAST_RESULTS_S = 5.0
# Results and the view come at most this often, and take at most this share of the time.
_EVERY_S, _MOST_SHARE = 1.0, 0.25
_LOOK_EVERY_S = 10.0
# A stream at one pressure would fill the journal, and its further shots tell nothing of a slope.
_STEADY_SHOTS, _THEN_EVERY_S = 100, 60.0

_Records = Sequence[tuple[str, int, Fields]]


@dataclass
class _Series:
    """One run's ions. Only the thread touches `every_ion`."""

    run: str
    every_ion: EveryIon
    shots: int = 0
    listed: int | None = None
    looked_s: float = field(default_factory=time.monotonic)
    problem: str | None = None
    changed: bool = False
    unreported: bool = False

    def take(self, shot: Shot, transient: Transient, time_ns: int, about: Fields) -> _Records:
        every_ion, self.changed = self.every_ion, True
        unnamed = [one.line for one in shot.measurements if one.line.name is None]
        peaks = every_ion.peaks
        lines = every_ion.measure(transient, unnamed)
        if every_ion.peaks is not peaks:
            self.looked_s = time.monotonic()
        elif time.monotonic() > self.looked_s + _LOOK_EVERY_S and not transient.header.receipt:
            every_ion.look(transient, unnamed)
            self.looked_s = time.monotonic()
        self.problem = None
        if not _UNSETTLED.isdisjoint(about["flags"]):
            return []
        every_ion.take(lines, Conditions.from_fields(about))
        self.shots, self.unreported = self.shots + 1, True
        listed, self.listed = self.listed, every_ion.revision
        lists = batches.list_parts(every_ion.ion_list()) if listed != self.listed else []
        return [("ion_list", time_ns, part) for part in lists] + [
            ("ion_shots", time_ns, part)
            for part in batches.shot_parts(lines, {**about, "shot": self.shots})
        ]

    def replay(self, journal: JournalReader, without: Collection[str]) -> _Records:
        if "ion_shots" in journal.kinds(self.run):
            listed = journal.latest("ion_list", run=self.run)
            self.every_ion.restore(batches.recorded_ions(record.fields for record in listed))
            rows = (row.fields for row in standing_rows(journal, self.run, without, "ion_shots"))
            for lines, about in batches.recorded_shots(rows):
                self.every_ion.take(lines, Conditions.from_fields(about))
                self.shots = about["shot"]
            self.changed = self.unreported = True
        return []

    def report(self) -> _Records:
        unreported, self.unreported = self.unreported, False
        rows = self.every_ion.results() if unreported else None
        parts = [] if rows is None else batches.result_parts(rows, {"shot": self.shots})
        return [("ion_results", time.time_ns(), part) for part in parts]

    def view(self) -> Fields:
        self.changed, view = False, spectrum_view(self.every_ion)
        problems = [*view["problems"], *filter(None, [self.problem])]
        return {"run": self.run, **view, "problems": problems}


class Spectra:
    """A watched file waits for its turn. A stream cannot, and its shots are then `passed_over`."""

    def __init__(self, config: Config, calibrations: Calibrations, recorder: Recorder) -> None:
        self._recorder = recorder
        self._jobs: deque[tuple[_Series, Callable[[], _Records]]] = deque()
        self._wake, self._progress = asyncio.Event(), asyncio.Event()
        self._series: _Series | None = None
        self._steady, self._same = Steady(), (object(), 0, 0.0)
        self._has_problem = False
        self.passed_over = 0
        self.ready = asyncio.Event()
        self.check(config)
        self.reconfigure(config, calibrations)

    @staticmethod
    def check(config: Config) -> None:
        """Refuse a list of suspects that cannot be read, before anything depends on it."""
        if config.finds_every_ion:
            suspects_of(config)

    def reconfigure(self, config: Config, calibrations: Calibrations) -> None:
        """It holds from the next run, or from `start_over`."""
        self._config, self._calibrations = config, calibrations

    @property
    def wants_samples(self) -> bool:
        return self._config.finds_every_ion

    def status(self) -> dict[str, Any]:
        queue = {"size": len(self._jobs), "limit": _QUEUE_LIMIT, "dropped": 0}
        return {"spectra": queue | {"passed_over": self.passed_over}} if self._series else {}

    def carry_on(self) -> None:
        self.start_over()
        self._recorder.on_run(lambda _: self._next_run())

    def start_over(self, without: Collection[str] = ()) -> None:
        """Rebuild the run's series from the journal, once the shots under way are in it."""
        self._begin()
        if series := self._series:
            self._queue(series, partial(series.replay, self._recorder.journal, without))

    async def add(
        self, shot: Shot, time_ns: int, circumstance: Circumstance, named: Fields
    ) -> None:
        header, chunks = shot.header, shot.chunks
        if header.receipt:
            await self._until(lambda: len(self._jobs) < _QUEUE_LIMIT, _FILE_WAITS_S)
        # Another sample's ions must not enter this run's catalogue.
        if not (chunks and (series := self._series)) or BEFORE_CHANGE in circumstance.flags:
            return
        settling = not _UNSETTLED.isdisjoint(circumstance.flags)
        if len(self._jobs) >= (1 if settling else _QUEUE_LIMIT) or (
            not header.receipt and self._is_surplus(circumstance)
        ):
            self.passed_over += not settling
            return
        transient = Transient(header, np.concatenate([chunk.samples for chunk in chunks]))
        about = {"source": header.source, "record": header.record, **named, **circumstance.fields}
        about["flags"] = [*circumstance.flags, *header.flags]
        self._queue(series, partial(series.take, shot, transient, time_ns, about))

    async def drain(self) -> None:
        if self._series:
            self._queue(self._series, self._series.report)
        await self._until(lambda: not self._jobs, _LAST_RESULTS_S)

    async def run(self) -> None:
        worker, due_s = Worker("crafti-spectra"), 0.0
        try:
            if self._series:
                await worker.call(load_kernels)
            self.ready.set()
            while True:
                self._wake.clear()
                if self._jobs:
                    await self._recorder.flush()
                    await self._do(worker, *self._jobs[0])
                    self._jobs.popleft()
                    self._progress.set()
                series = self._series
                if series and series.changed and time.monotonic() >= due_s:
                    began_s = time.monotonic()
                    await self._do(worker, series, series.report)
                    self._show(await worker.call(series.view))
                    due_s = began_s + max(_EVERY_S, (time.monotonic() - began_s) / _MOST_SHARE)
                elif not self._jobs:
                    waiting_s = due_s - time.monotonic() if series and series.changed else None
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._wake.wait(), waiting_s)
        finally:
            await worker.finish(lambda: None, within_s=1)

    def _next_run(self) -> None:
        if self._series:
            self._queue(self._series, self._series.report)
        self._begin()

    def _begin(self) -> None:
        config, self._series, self._same = self._config, None, (object(), 0, 0.0)
        if config.finds_every_ion:
            by_standards = config.analyzer.kind == "orbitrap" or not (config.gauge or config.lips)
            try:
                every_ion = EveryIon(config, self._calibrations, by_standards=by_standards)
            except CraftiError as error:  # the list of suspects has been spoiled since the start
                self._show({"run": self._recorder.run.id, "problems": [str(error)]})
            else:
                self._series = _Series(self._recorder.run.id, every_ion)

    def _is_surplus(self, circumstance: Circumstance) -> bool:
        now, (gas, count, taken_s) = circumstance.conditions, self._same
        level = self._steady.level(now.gauge_m3), now.valve_s, now.excitation
        count = count if level == gas else 0
        if count >= _STEADY_SHOTS and time.monotonic() < taken_s + _THEN_EVERY_S:
            return True
        # Without a gauge or a pulse, nothing says that the pressure is steady.
        self._same = level, count + bool(now.gauge_m3 or now.valve_s), time.monotonic()
        return False

    def _queue(self, series: _Series, work: Callable[[], _Records]) -> None:
        self._jobs.append((series, work))
        self._wake.set()

    async def _until(self, done: Callable[[], bool], within_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                while not done():
                    self._progress.clear()
                    await self._progress.wait()

    async def _do(self, worker: Worker, series: _Series, work: Callable[[], _Records]) -> None:
        try:
            self._record(series.run, await worker.call(work))
        except CraftiError as error:
            series.problem = str(error)
        except Exception as error:  # one strange spectrum must not end months of measuring
            if not series.problem:
                log.exception("the analysis of a spectrum failed")
            series.problem = f"the analysis of a spectrum failed: {error!r}"

    def _record(self, run: str, records: Iterable[tuple[str, int, Fields]]) -> None:
        for kind, time_ns, fields in records:
            if run == self._recorder.run.id:
                self._recorder.record(kind, time_ns, fields)
            else:
                self._recorder.logbook.file([Entry(kind, time_ns, fields, run)])

    def _show(self, view: Fields) -> None:
        problems: Sequence[str] = view["problems"]
        if problems and not self._has_problem:
            log.warning("%s", problems[0])
        self._has_problem = bool(problems)
        self._recorder.show("spectrum", view, retain=True)
