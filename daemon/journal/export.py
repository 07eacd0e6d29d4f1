"""A run as a table."""

from collections.abc import Collection, Iterator
from itertools import takewhile
from typing import Any, Protocol

from ...dsp import InputError
from ..records.messages import Record
from ..records.runs import Run
from ..records.trends import LEVELS
from .damage import CURE
from .reader import JournalReader

_FIRST_COLUMNS = ("time", "kind", "ion", "source")
_LAST_COLUMNS = ("flags", "run", "seq", "journal", "schema")
_CUTS = {
    "interim": "max_size removed {:,} values of ccs and ratio that later ones had superseded",
    "max_size": "max_size removed its oldest {:,} results",
    "max_age": "max_age removed its oldest {:,} results",
    "damage": "up to {:,} of its records were damaged beyond repair",
}


class RecordSource(Protocol):
    """A journal, or InfluxDB's copy of one."""

    def kinds(self, run: str) -> list[str]: ...

    def last_seq(self) -> int: ...

    def records(self, kinds: Collection[str] | None = None, *, run: str) -> Iterator[Record]: ...


def find_run(journal: JournalReader, wanted: str | None) -> Run:
    """The run with this id or name, or with None the newest."""
    runs = journal.runs()
    if not runs and journal.damage:
        raise InputError(f"{journal.damage}: {CURE}")
    if not runs:
        raise InputError(f"{journal.path}: there is no run yet; `crafti run` starts one")
    if wanted is None:
        return runs[0]
    found = [run for run in runs if run.id == wanted] or [run for run in runs if run.name == wanted]
    if len(found) > 1:
        ids = ", ".join(run.id for run in found[:10])
        raise InputError(f"{len(found)} runs are named {wanted!r}: give one of their ids, {ids}")
    if not found:
        raise InputError(f"{journal.path}: no run is called {wanted!r}; --list shows them")
    return found[0]


def what_is_missing(journal: JournalReader, run: Run) -> list[str]:
    """Each way in which a run has lost results, in words."""
    cuts = journal.cuts(run.id)
    missing = [words.format(cuts[cause]) for cause, words in _CUTS.items() if cause in cuts]
    if not cuts.keys() - {"interim"} and not RunTable(journal, run).is_whole:
        missing.append("the journal no longer holds its start")
    return missing


class RunTable:
    """The records that a run had when the table was made. Only a page is in memory at a time."""

    def __init__(self, journal: RecordSource, run: Run, kinds: Collection[str] = ()) -> None:
        present = journal.kinds(run.id)
        if unknown := sorted(set(kinds) - set(present)):
            raise InputError(
                f"run {run.id} has no {unknown[0]!r} records; it has {', '.join(present)}"
            )
        self._journal = journal
        self._run = run
        self._kinds = kinds or [kind for kind in present if kind not in LEVELS]
        self._last_seq = journal.last_seq()

    @property
    def is_whole(self) -> bool:
        """False once retention has removed the run's start."""
        first = next(self._journal.records(run=self._run.id), None)
        return first is not None and first.kind == "run" and not first.fields.get("ended")

    def columns(self) -> list[str]:
        keys = dict.fromkeys(key for row in self.rows() for key in row) or dict.fromkeys(["time"])
        middle = [key for key in keys if key not in _FIRST_COLUMNS + _LAST_COLUMNS]
        return [key for key in (*_FIRST_COLUMNS, *middle, *_LAST_COLUMNS) if key in keys]

    def rows(self) -> Iterator[dict[str, Any]]:
        records = self._journal.records(self._kinds, run=self._run.id)
        for record in takewhile(lambda record: record.seq <= self._last_seq, records):
            yield {**record.fields, "kind": record.kind}
