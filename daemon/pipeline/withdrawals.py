"""Take shots back. A record is never changed, so a `withdrawn` record names them.

It holds the `transient` keys of their `linewidth` records, and applies to those before it.
"""

import asyncio
import hashlib
import time
from collections.abc import Iterator
from typing import Any, Protocol

from ..journal import JournalReader
from ..journal.shots import WITHDRAWN, earlier_results, standing_rows
from ..recording.recorder import Recorder
from ..records.messages import Fields, Record, series_of, storable

_RESULTS = ("ccs", "ratio")
_ENVELOPE = ("schema", "journal", "seq", "time", "run")
# What says which result a record is, as opposed to what the shots gave.
_NAMING = ("ion", "method", "reference", "amplitude_v", "duration_us", "radius_mm", "mz", "charge")
_SETTING = ("analyzer", "gas", "convention", "version")


class Refittable(Protocol):
    async def start_over(
        self, earlier: Iterator[Fields], rows: Iterator[Fields]
    ) -> list[tuple[str, dict[str, Any]]]:
        """Fit the run anew from `rows`, given the `earlier` runs' results. Gives every result."""


def transient_key(identity: str) -> str:
    return hashlib.sha256(storable(identity).encode()).hexdigest()[:16]


class Withdrawals:
    """No shot may be added to the fit during a call."""

    def __init__(self, recorder: Recorder, fit: Refittable) -> None:
        self._recorder, self._fit = recorder, fit

    async def withdraw(self, keys: list[str], source: str, reason: str, message: str) -> None:
        """The withdrawal and the results without those shots are recorded in the caller's turn."""
        results = await self._refitted(set(keys))
        fields = {"source": source, "transients": keys, "reason": reason, "message": message}
        self._record([(WITHDRAWN, fields), *results])

    async def refit(self) -> None:
        """Make the fit that of the journal, which has missed shots that it took."""
        self._record(await self._refitted(set()))

    def _record(self, records: list[tuple[str, dict[str, Any]]]) -> None:
        for kind, fields in records:
            self._recorder.record(kind, time.time_ns(), fields)

    async def _refitted(self, without: set[str]) -> list[tuple[str, dict[str, Any]]]:
        recorder, journal = self._recorder, self._recorder.journal
        run = None
        while run != recorder.run.id:  # a command may start a new run meanwhile
            run = recorder.run.id
            await recorder.flush()
            rows = (row.fields for row in standing_rows(journal, run, without))
            results = await self._fit.start_over(earlier_results(journal, run), rows)
            await recorder.flush()
            shown = await asyncio.to_thread(_results_of, journal, run, _RESULTS)
        given = {(kind, series_of(kind, fields)) for kind, fields in results}
        return results + [
            (record.kind, _emptied(record.fields))
            for record in shown
            if (record.kind, series_of(record.kind, record.fields)) not in given
        ]


def _results_of(journal: JournalReader, run: str, kinds: tuple[str, ...]) -> list[Record]:
    return [record for kind in kinds for record in journal.latest(kind, run=run)]


def _emptied(result: Fields) -> dict[str, Any]:
    """In place of a result that has no shot left."""
    kept = {key: result[key] for key in _NAMING + _SETTING if key in result}
    unknown = dict.fromkeys(key for key in result if key not in _ENVELOPE)
    return {**unknown, **kept, "shots": 0, "pressures": 0, "rejected": 0, "flags": [WITHDRAWN]}
