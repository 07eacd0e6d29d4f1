"""Runs, trends and alarms of any instrument, from whichever store has them."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

from ...config.influxdb import InfluxConfig
from ...daemon.journal import JournalReader
from ...daemon.journal.shots import Records, standing_rows
from ...daemon.records.messages import Fields, Record
from ...daemon.records.runs import Run
from ...daemon.records.trends import FOLLOWED
from ...daemon.results.export import RunsTable
from ...daemon.results.reanalysis import with_fits
from ...daemon.results.replay import shots_of
from ...daemon.results.revisions import Revision, RunResults, ions_of, read_results, revisions_of
from ...daemon.results.selection import Selection
from ...daemon.results.setup import Setup
from ...dsp import CraftiError
from ..instrument import FINDINGS, Earlier
from ..timeline import Trend
from .influx import Influx, InfluxReader
from .reader import extent_of, read_trend

T = TypeVar("T")

_NEWEST = 100
_MOST_REFITTED = 32


@dataclass(frozen=True)
class RunList:
    """`problem` says why the runs come from the journal although InfluxDB is configured."""

    runs: Sequence[Run]
    source: str
    problem: str | None = None


@dataclass(frozen=True)
class RunDetail:
    run: Run
    results: Sequence[Fields]
    ratios: Sequence[Fields]
    # Each ion's decay rates against density, or against those of its reference.
    fits: Sequence[Fields]
    findings: Sequence[Fields]
    newest: RunResults | None = None
    revisions: Sequence[Revision] = ()
    original: Sequence[Fields] = ()


class History:
    def __init__(self, own_name: str, data_dir: Path, influxdb: InfluxConfig | None) -> None:
        self._own_name = own_name
        self._journal = JournalReader(data_dir)
        self._influx = Influx(influxdb) if influxdb else None
        self._refitted: dict[object, Sequence[Fields]] = {}

    def close(self) -> None:
        if self._influx:
            self._influx.close()

    def runs(self, instrument: str) -> RunList:
        """InfluxDB's runs, and those that the bridge has not yet carried there."""
        local = self._local_runs(instrument)
        if self._influx is None:
            self._stores(instrument)
            return RunList(local, "the journal")
        try:
            stored = InfluxReader(self._influx, instrument).runs()
        except CraftiError as error:
            if not local:
                raise
            return RunList(local, "the journal", str(error))
        merged = {run.id: run for run in (*stored, *local)}
        return RunList(sorted(merged.values(), key=_started, reverse=True), "InfluxDB")

    def detail(self, instrument: str, run_id: str, *, refit: bool = True) -> RunDetail:
        """With `refit`, a fit that is not on record is made from the run's shots and set-up."""
        reader, run = self._find(instrument, run_id)
        found = read_results(reader, run)
        if refit and not found.fits:
            key = instrument, run_id, repr([it.get("shots") for it in found.results])
            if (fits := self._refitted.get(key)) is None:
                fits = with_fits(reader, found).fits
                self._refitted = dict([*self._refitted.items(), (key, fits)][-_MOST_REFITTED:])
            found = replace(found, fits=fits)
        findings = [it.fields for kind in FINDINGS for it in reader.latest(kind, run=run_id)]
        original = read_results(reader, run, 0) if run.revision else found
        past = revisions_of(reader, run), original.results
        return RunDetail(run, found.results, found.ratios, found.fits, findings, found, *past)

    def selection(self, instrument: str, run_ids: Sequence[str], *, chosen: bool) -> Selection:
        """Of these runs, in this order."""
        stores = [self._find(instrument, run_id) for run_id in run_ids]
        found = [read_results(reader, run) for reader, run in stores]
        store = stores[0][0] if stores else self._journal
        if instrument != self._own_name:
            return Selection(store, found, chosen=chosen)
        now = None
        with suppress(CraftiError):
            for record in self._journal.latest("setup"):
                now = Setup.from_fields(record.fields).experiment
        return Selection(store, found, chosen=chosen, now=now, data_dir=self._journal.path.parent)

    def shots(self, instrument: str, run_id: str, most: int) -> list[list[Record]]:
        """The first of a run's shots, each with the records of its lines."""
        reader, _ = self._find(instrument, run_id)
        return list(islice(shots_of(standing_rows(reader, run_id)), most))

    def ions(self, instrument: str, run_id: str) -> list[Fields]:
        """The newest results of every ion. The journal comes first, since InfluxDB may lag."""
        return list(ions_of(*self._find(instrument, run_id, self._stores(instrument)[::-1])))

    def trend(self, instrument: str, since_ns: int, until_ns: int) -> Trend:
        return self._first(instrument, lambda reader: read_trend(reader, since_ns, until_ns))

    def run_trend(self, instrument: str, run_id: str, zoom_ns: tuple[int, int] | None) -> Trend:
        reader, run = self._find(instrument, run_id)
        return read_trend(reader, *(zoom_ns or extent_of(reader, run, time.time_ns())), run_id)

    def newest(self, instrument: str, kind: str) -> list[Fields]:
        records = self._first(
            instrument,
            lambda reader: reader.between(kind, limit=_NEWEST, newest_first=True),
        )
        return [record.fields for record in records]

    def table(self, instrument: str, run_id: str) -> tuple[Run, RunsTable]:
        reader, run = self._find(instrument, run_id)
        return run, RunsTable(reader, [run])

    def earlier(self, instrument: str, run_id: str) -> Earlier:
        """The journal comes first here, since InfluxDB may lag behind it."""
        reader, run = self._find(instrument, run_id, self._stores(instrument)[::-1])
        latest = [
            record for kind in (*FOLLOWED, *FINDINGS) for record in reader.latest(kind, run=run_id)
        ]
        since_ns, until_ns = extent_of(reader, run, time.time_ns())
        since_ns = min([since_ns, *(record.time_ns for record in latest)])
        sweeps = (past for past in reader.runs() if past.purpose == "sweep" and past.ended)
        return Earlier(
            read_trend(reader, since_ns, until_ns, run_id),
            [(record.kind, record.fields) for record in latest],
            next(sweeps, None),
        )

    def _local_runs(self, instrument: str) -> list[Run]:
        try:
            return self._journal.runs() if instrument == self._own_name else []
        except CraftiError:
            if self._influx is None:
                raise
            return []

    def _stores(self, instrument: str) -> list[Records]:
        stores: list[Records] = [InfluxReader(self._influx, instrument)] if self._influx else []
        if instrument == self._own_name:
            stores.append(self._journal)
        if not stores:
            raise CraftiError(
                f"the journal of {instrument} is not on this computer: add [influxdb] to this "
                "dashboard's config, or open that instrument's own dashboard"
            )
        return stores

    def _first(self, instrument: str, read: Callable[[Records], T]) -> T:
        """What InfluxDB has, or the journal when InfluxDB fails or has nothing."""
        *preferred, last = self._stores(instrument)
        for reader in preferred:
            try:
                if found := read(reader):
                    return found
            except CraftiError:
                continue
        return read(last)

    def _find(
        self, instrument: str, run_id: str, stores: list[Records] | None = None
    ) -> tuple[Records, Run]:
        """The first store that has seen the run end, or else the last that has it at all.

        A revision is in the journal before it is in InfluxDB.
        """
        with suppress(CraftiError):
            if instrument == self._own_name and (own := self._journal.run(run_id)) and own.revision:
                return self._journal, own
        found: list[tuple[Records, Run]] = []
        problem = CraftiError(f"{instrument} has no run {run_id}: it may have passed retention")
        for reader in stores or self._stores(instrument):
            try:
                if run := reader.run(run_id):
                    found.append((reader, run))
                    if run.ended or stores:
                        return reader, run
            except CraftiError as error:
                problem = error
        if not found:
            raise problem
        return found[-1]


def _started(run: Run) -> str:
    return run.started
