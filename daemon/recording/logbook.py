"""The current run: its name, its results so far, and the trends that summarise it."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from ...dsp import InputError
from ..journal import JournalReader
from ..records.messages import Entry, Fields, series_of
from ..records.runs import Run
from ..records.trends import Trends


class Logbook:
    """Turns results into entries of the current run, and hands them to `enter`."""

    def __init__(self, journal: JournalReader, enter: Callable[[Entry], None]) -> None:
        self._journal = journal
        self._enter = enter
        self._trends = Trends()
        self._results: dict[str, dict[str, Any]] = {}
        self._spectrum_gas: str | None = None
        self._recalled = False
        self.run = Run.starting(time.time_ns())

    def recall(self) -> None:
        """Read where the last daemon left off. This blocks on the disk."""
        runs = self._journal.runs()
        if not runs or runs[0].ended:
            return
        self.run, self._recalled = runs[0], True
        for record in self._journal.latest("ccs", run=self.run.id):
            self._results[series_of("ccs", record.fields)] = record.fields
        for record in self._journal.latest("ion_results", run=self.run.id):
            self._spectrum_gas = record.fields.get("gas")
        self._trends.resume(self._unsummarised)

    def open(self) -> None:
        """Carry on with the recalled run, unless it was a sweep, which cannot be resumed."""
        if not self._recalled:
            self._record(self.run)
        elif self.run.purpose != "monitor":
            self.switch_to(Run.starting(time.time_ns()), "interrupted")

    def add(self, kind: str, time_ns: int, fields: Fields, receipt: str | None) -> None:
        if kind == "ccs":
            self._results[series_of(kind, fields)] = dict(fields)
        elif kind == "ion_results":
            self._spectrum_gas = fields.get("gas")
        for summary in self._trends.add(kind, time_ns, fields):
            self._enter(Entry(*summary, self.run.id))
        self._enter(Entry(kind, time_ns, dict(fields), self.run.id, receipt))

    def switch_to(self, new: Run, outcome: str) -> None:
        self.close_trends()
        results, self._results = list(self._results.values()), {}
        ended = replace(self.run, ended=new.started, outcome=outcome, results=results)
        self._record(replace(ended, spectrum_gas=self._spectrum_gas))
        self.run, self._spectrum_gas = new, None
        self._record(new)

    def annotate(
        self, run_id: str | None, name: str | None, note: str | None, sample: str | None = None
    ) -> Run:
        """What is None stays as it is, and "" removes a text."""
        texts = {"name": name, "note": note, "sample": sample}
        changes: dict[str, Any] = {key: it or None for key, it in texts.items() if it is not None}
        run = replace(self.find(run_id), **changes)
        self.amend(run)
        return run

    def find(self, run_id: str | None) -> Run:
        """An earlier run is read from the journal, so what was recorded must have reached it."""
        run = self.run if run_id in (None, self.run.id) else self._journal.run(str(run_id))
        if run is None:
            raise InputError(f"the journal has no run {run_id!r}")
        return run

    def amend(self, run: Run) -> None:
        if run.id == self.run.id:
            self.run = run
        self._record(run)

    def file(self, entries: Iterable[Entry]) -> None:
        """Enter records of an earlier run, which no trend or alarm takes for news."""
        for entry in entries:
            self._enter(entry)

    def close_trends(self) -> None:
        for summary in self._trends.flush():
            self._enter(Entry(*summary, self.run.id))

    def _record(self, run: Run) -> None:
        self._enter(Entry("run", time.time_ns(), run.fields(), run.id))

    def _unsummarised(self, kind: str, level: str) -> Iterator[tuple[int, Fields]]:
        if kind not in self._journal.kinds(self.run.id):
            return  # or the whole run would be searched
        after_seq = max((record.seq for record in self._journal.latest(level)), default=0)
        for record in self._journal.records(kind, run=self.run.id, after_seq=after_seq):
            yield record.time_ns, record.fields
