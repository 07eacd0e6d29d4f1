"""Runs, trends and alarms of any instrument, from whichever store has them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ...config.influxdb import InfluxConfig
from ...daemon.journal import JournalReader
from ...daemon.journal.export import RunTable
from ...daemon.records.messages import Fields
from ...daemon.records.runs import Run
from ...daemon.records.trends import FOLLOWED
from ...dsp import CraftiError
from ..instrument import FINDINGS, Earlier
from ..timeline import Trend
from .influx import Influx, InfluxReader
from .reader import Reader, extent_of, read_trend

T = TypeVar("T")

_NEWEST = 100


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
    # Each ion's decay rates against density. They are recorded when the run ends.
    fits: Sequence[Fields]
    findings: Sequence[Fields]


class History:
    def __init__(self, own_name: str, data_dir: Path, influxdb: InfluxConfig | None) -> None:
        self._own_name = own_name
        self._journal = JournalReader(data_dir)
        self._influx = Influx(influxdb) if influxdb else None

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

    def detail(self, instrument: str, run_id: str) -> RunDetail:
        reader, run = self._find(instrument, run_id)

        def latest(kind: str) -> list[Fields]:
            return [record.fields for record in reader.latest(kind, run=run_id)]

        fits = [record.fields for record in reader.between("fit", run=run_id)]
        findings = [finding for kind in FINDINGS for finding in latest(kind)]
        return RunDetail(run, run.results or latest("ccs"), latest("ratio"), fits, findings)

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

    def table(self, instrument: str, run_id: str) -> tuple[Run, RunTable]:
        reader, run = self._find(instrument, run_id)
        return run, RunTable(reader, run)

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

    def _stores(self, instrument: str) -> list[Reader]:
        stores: list[Reader] = [InfluxReader(self._influx, instrument)] if self._influx else []
        if instrument == self._own_name:
            stores.append(self._journal)
        if not stores:
            raise CraftiError(
                f"the journal of {instrument} is not on this computer: add [influxdb] to this "
                "dashboard's config, or open that instrument's own dashboard"
            )
        return stores

    def _first(self, instrument: str, read: Callable[[Reader], T]) -> T:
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
        self, instrument: str, run_id: str, stores: list[Reader] | None = None
    ) -> tuple[Reader, Run]:
        """The first store that has seen the run end, or else the last that has it at all."""
        found: list[tuple[Reader, Run]] = []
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
