"""The running results of the current run: cross sections, ratios and LIPS pressures."""

import asyncio
import hashlib
import json
import logging
import threading
import time
from collections.abc import Iterable
from functools import partial
from itertools import takewhile
from typing import Any

from ...analysis.series import Analysis, Calibrations, Conditions
from ...analysis.series.shots import observations
from ...analysis.series.tracks import Key
from ...config import Config
from ...config.experiment import Experiment
from ...dsp import CraftiError
from ...dsp.lines import Line
from ..recording.recorder import Recorder
from ..records.messages import Fields
from .throttle import Throttle
from .withdrawals import standing_rows

log = logging.getLogger(__name__)

_REFIT_EVERY_S = 0.05
_SERIES_EVERY_S = 0.5
_CORRECTION_KEYS = {"name", "unit", "sensitivity", "base_pressure", "cell_factor"}


class Estimates:
    """Every shot is counted. When they come fast, several share one refit."""

    def __init__(self, config: Config, calibrations: Calibrations, recorder: Recorder) -> None:
        self._recorder = recorder
        # Results up to `since_seq` belong to another setup, and their intercepts are not used.
        self._setup = {**_setup(config), "since_seq": recorder.writer.position.last_seq}
        self._new_analysis = partial(Analysis, config, calibrations)
        self._analysis = self._new_analysis()
        self._changed: dict[Key, None] = {}
        self._newest_ns = 0
        self._problems: set[str] = set()
        self.refit = Throttle(self._refit, _REFIT_EVERY_S, delay_s=0.001)
        self.series = Throttle(self._show_series, _SERIES_EVERY_S, delay_s=0.01)

    async def carry_on(self) -> None:
        """Rebuild the run's fit from the journal, unless the experiment has changed since."""
        recorder = self._recorder
        cancelled = threading.Event()
        try:
            same = await asyncio.to_thread(self._rebuild, cancelled)
        except CraftiError as error:
            log.warning("the run's fit starts afresh: %s", error)
            same = None
        finally:
            cancelled.set()
        if same is False:
            log.info("the experiment in the config has changed, so a new run starts")
            recorder.start_run(outcome="reconfigured")
        if not same:
            self._record_setup()
        recorder.on_run_end(lambda _: self._close_run())
        recorder.on_run(lambda _: self._open_run())
        self._show_series()

    async def start_over(
        self, earlier: Iterable[Fields], rows: Iterable[Fields]
    ) -> list[tuple[str, dict[str, Any]]]:
        """Fit the run anew from `rows`, given the `earlier` runs' results. Gives every result."""
        analysis = self._new_analysis()
        await asyncio.to_thread(analysis.remember, earlier)
        await asyncio.to_thread(analysis.replay, rows)
        self._analysis, self._changed = analysis, {}
        self.series.request()
        return analysis.results()

    def add(self, time_ns: int, lines: Iterable[Line], conditions: Conditions) -> None:
        shot = observations(lines, conditions)
        self._changed |= dict.fromkeys(self._analysis.take(shot))
        self._record(time_ns, (("pressure", fields) for fields in self._analysis.pressures(shot)))
        if shot:
            self._newest_ns = time_ns
            self.refit.request()

    def _refit(self) -> None:
        changed, self._changed = list(self._changed), {}
        self._record(self._newest_ns, self._analysis.results_after(changed))
        self.series.request()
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
        self.refit.flush()
        self._record(time.time_ns(), (("fit", view) for view in self._analysis.views()))

    def _open_run(self) -> None:
        self._analysis.new_run()
        self._record_setup()
        self._show_series()

    def _record_setup(self) -> None:
        self._recorder.record("setup", time.time_ns(), self._setup)

    def _rebuild(self, cancelled: threading.Event) -> bool | None:
        """Whether the journal was written for this experiment. None if it does not say."""
        journal = self._recorder.journal
        setups = journal.latest("setup")
        if not setups:
            return None
        if setups[-1].fields["fingerprint"] != self._setup["fingerprint"]:
            return False
        since = self._setup["since_seq"] = setups[-1].fields["since_seq"]
        results = journal.latest("ccs") + journal.latest("pressure")
        self._analysis.remember(record.fields for record in results if record.seq > since)
        rows = standing_rows(journal, self._recorder.run.id)
        self._analysis.replay(
            row.fields for row in takewhile(lambda _: not cancelled.is_set(), rows)
        )
        return True


def _setup(config: Config) -> dict[str, Any]:
    """All that a cross section depends on, in SI. Shots under two setups never share a fit."""
    settings = config.model_dump(
        mode="json",
        include=set(Experiment.model_fields) - {"scale", "uncertainty", "averaging"},
        exclude_defaults=True,
    )
    if gauge := config.paired_gauge:
        settings["gauge"] = gauge.model_dump(include=_CORRECTION_KEYS, exclude_defaults=True)
    text = json.dumps(settings, sort_keys=True)
    return {"fingerprint": hashlib.sha256(text.encode()).hexdigest()[:16], "settings": settings}
