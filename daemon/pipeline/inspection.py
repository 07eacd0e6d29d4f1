"""The slower studies of a run: decay shapes, two populations and the energy limit."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ...analysis.studies.watch import Record, Watch
from ...config import Config
from ...dsp.lines import Line
from ...dsp.physics import Excitation
from ...firmware_interfaces.worker import Worker
from ..recording.recorder import Recorder
from ..records.messages import Fields

log = logging.getLogger(__name__)

_QUEUE_LIMIT = 512
# Each hand-over to the thread takes a batch, and comes after the shot's own results have left.
_GATHER_S = 0.2


class _Job(NamedTuple):
    run: str
    time_ns: int
    work: Callable[[], list[Record]]


class Inspection:
    """They take tens of milliseconds now and then, so they have their own thread and queue."""

    def __init__(self, config: Config, recorder: Recorder) -> None:
        self._config, self._recorder = config, recorder
        self._watch = Watch(config)
        self._jobs: list[_Job] = []
        self._dropped = 0
        self._failed_before = False
        recorder.on_record(self._observe)
        recorder.on_run(lambda _: self._start_afresh())

    def add(self, time_ns: int, lines: Sequence[Line], excitation: Excitation) -> None:
        self._queue(time_ns, partial(self._watch.add, lines, excitation))

    def reconfigure(self, config: Config) -> None:
        """From the next run on."""
        self._config = config

    def status(self) -> dict[str, Any]:
        return {"size": len(self._jobs), "limit": _QUEUE_LIMIT, "dropped": self._dropped}

    async def run(self) -> None:
        worker = Worker("crafti-studies")
        try:
            while True:
                await asyncio.sleep(_GATHER_S)
                jobs, self._jobs = self._jobs, []
                for job, records in await worker.call(partial(self._work, jobs)) if jobs else ():
                    if job.run == self._recorder.run.id:
                        for kind, fields in records:
                            self._recorder.record(kind, job.time_ns, fields)
        finally:
            await worker.finish(lambda: None, within_s=1)

    def _observe(self, kind: str, time_ns: int, fields: Fields) -> None:
        if kind in ("ccs", "ratio"):
            self._queue(time_ns, partial(self._watch.observe, kind, fields))

    def _start_afresh(self) -> None:
        self._watch, self._jobs = Watch(self._config), []

    def _queue(self, time_ns: int, work: Callable[[], list[Record]]) -> None:
        if len(self._jobs) < _QUEUE_LIMIT:
            self._jobs.append(_Job(self._recorder.run.id, time_ns, work))
        else:
            self._dropped += 1

    def _work(self, jobs: list[_Job]) -> list[tuple[_Job, list[Record]]]:
        done = []
        for job in jobs:
            try:
                done.append((job, job.work()))
            except Exception:  # the cross sections do not depend on these studies
                if not self._failed_before:
                    log.exception("a study of the decay's shape failed")
                self._failed_before = True
                self._dropped += 1
        return done
