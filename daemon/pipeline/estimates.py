"""The running results of the current run: cross sections, ratios and LIPS pressures."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Iterable
from functools import partial
from itertools import takewhile
from typing import Any

from ...analysis.series import Analysis, Calibrations, Conditions, Observation
from ...analysis.series.shots import observations
from ...analysis.series.tracks import Key
from ...config import Config
from ...dsp import CraftiError
from ...dsp.lines import Line
from ..journal.shots import earlier_results, standing_rows
from ..recording.recorder import Recorder
from ..records.messages import Fields
from ..results.setup import Setup
from .throttle import Throttle

log = logging.getLogger(__name__)

_REFIT_EVERY_S = 0.05
_SERIES_EVERY_S = 0.5
_WORTH_WAITING_S = 2.0


class Estimates:
    """Every shot is counted. When they come fast, several share one refit."""

    def __init__(self, config: Config, calibrations: Calibrations, recorder: Recorder) -> None:
        self._recorder = recorder
        # Results up to `since_seq` belong to another setup, and their intercepts are not used.
        setup = Setup.of(config, calibrations).fields()
        self._setup = {**setup, "since_seq": recorder.writer.position.last_seq}
        self._new_analysis = partial(Analysis, config, calibrations)
        self._analysis = self._new_analysis()
        self._changed: dict[Key, None] = {}
        self._newest_ns = 0
        self._problems: set[str] = set()
        # The shots that wait while the run's fit is read back from the journal.
        self._waiting: deque[tuple[int, list[Observation]]] = deque()
        self._catching_up: asyncio.Task[None] | None = None
        self.refit = Throttle(self._refit, _REFIT_EVERY_S, delay_s=0.001)
        # It waits for a refit, whose fits it can then show without making them again.
        self.series = Throttle(self._show_series, _SERIES_EVERY_S, delay_s=_SERIES_EVERY_S)

    async def carry_on(self, tasks: asyncio.TaskGroup) -> None:
        """Rebuild the run's fit, unless the experiment has changed since.

        That of a long run is finished among `tasks`, so that the instrument need not wait for it.
        """
        recorder = self._recorder
        try:
            same = await asyncio.to_thread(self._is_the_same)
        except CraftiError as error:
            log.warning("the run's fit starts afresh: %s", error)
            same = None
        if same is False:
            log.info("the experiment in the config has changed, so a new run starts")
            recorder.start_run(outcome="reconfigured")
        # Also when the run goes on: its uncertainties or its scale may have changed.
        self._record_setup()
        if same:
            self._catching_up = tasks.create_task(self._catch_up())
            await asyncio.wait([self._catching_up], timeout=_WORTH_WAITING_S)
        if self._catching_up:
            log.info("the run is long: its results go on once its shots have been read back")
        recorder.on_run_end(lambda _: self._close_run())
        recorder.on_run(lambda _: self._open_run())
        self.series.request()

    async def reconfigure(self, config: Config, calibrations: Calibrations) -> bool:
        """Whether the physics differs. Then the run's fit is closed, and a new run must start."""
        setup, since_seq = Setup.of(config, calibrations).fields(), self._setup["since_seq"]
        differs = bool(setup["fingerprint"] != self._setup["fingerprint"])
        self._new_analysis = partial(Analysis, config, calibrations)
        if differs:
            self._close_run()
            self._analysis, self._changed = self._new_analysis(), {}
            await self._recorder.flush()
            since_seq = self._recorder.writer.position.last_seq
        self._setup = {**setup, "since_seq": since_seq}
        if not differs:
            self._record_setup()
        return differs

    async def start_over(
        self, earlier: Iterable[Fields], rows: Iterable[Fields]
    ) -> list[tuple[str, dict[str, Any]]]:
        """Fit the run anew from `rows`, given the `earlier` runs' results. Gives every result."""
        self._stop_catching_up()
        await self._replay(earlier, rows)
        return self._analysis.results()

    def add(self, time_ns: int, lines: Iterable[Line], conditions: Conditions) -> None:
        shot = observations(lines, conditions)
        if self._catching_up:
            self._waiting.append((time_ns, shot))
        else:
            self._take(time_ns, shot)

    def _take(self, time_ns: int, shot: list[Observation]) -> None:
        self._changed |= dict.fromkeys(self._analysis.take(shot))
        self._record(time_ns, (("pressure", fields) for fields in self._analysis.pressures(shot)))
        if shot:
            self._newest_ns = time_ns
            self.refit.request()

    async def _replay(self, earlier: Iterable[Fields], rows: Iterable[Fields]) -> None:
        analysis, cancelled = self._new_analysis(), threading.Event()
        try:
            await asyncio.to_thread(analysis.remember, earlier)
            await asyncio.to_thread(
                analysis.replay, takewhile(lambda _: not cancelled.is_set(), rows)
            )
        finally:
            cancelled.set()
        self._analysis, self._changed = analysis, {}
        self.series.request()

    async def _catch_up(self) -> None:
        journal, run = self._recorder.journal, self._recorder.run.id
        last_seq = self._recorder.writer.position.last_seq
        rows = takewhile(lambda row: row.seq <= last_seq, standing_rows(journal, run))
        try:
            await self._replay(earlier_results(journal, run), (row.fields for row in rows))
        except CraftiError as error:
            log.warning("the run's fit starts afresh: %s", error)
        while self._waiting:
            self._take(*self._waiting.popleft())
            await asyncio.sleep(0)
        self._catching_up = None

    def _stop_catching_up(self) -> None:
        if self._catching_up:
            self._catching_up.cancel()
        self._catching_up = None
        self._waiting.clear()

    def _refit(self) -> None:
        changed, self._changed = list(self._changed), {}
        self._record(self._newest_ns, self._analysis.results_after(changed))
        self.series.request()
        asyncio.get_running_loop().call_soon(self.series.flush_if_due)
        for problem in set(self._analysis.problems) - self._problems:
            self._problems.add(problem)
            log.warning("%s", problem)

    def _record(self, time_ns: int, records: Iterable[tuple[str, dict[str, Any]]]) -> None:
        for kind, fields in records:
            self._recorder.record(kind, time_ns, fields)

    def _show_series(self) -> None:
        views = {"series": self._analysis.views(), "ratios": self._analysis.ratio_views()}
        self._recorder.show("series", {"run": self._recorder.run.id, **views}, retain=True)

    def _close_run(self) -> None:
        if self._catching_up:
            log.warning(
                "the run ends before its fit has been read back, and keeps its last results"
            )
            self._stop_catching_up()
            return
        self.refit.flush()
        self._record(time.time_ns(), (("fit", view) for view in self._analysis.views()))

    def _open_run(self) -> None:
        self._analysis.new_run()
        self._record_setup()
        self._show_series()

    def _record_setup(self) -> None:
        self._recorder.record("setup", time.time_ns(), self._setup)

    def _is_the_same(self) -> bool | None:
        """Whether the journal was written for this experiment. None if it does not say."""
        journal = self._recorder.journal
        setups = journal.latest("setup")
        if not setups:
            return None
        if setups[-1].fields["fingerprint"] != self._setup["fingerprint"]:
            return False
        self._setup["since_seq"] = setups[-1].fields["since_seq"]
        return True
