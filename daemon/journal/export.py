"""A run as a table."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import takewhile
from typing import Any

from ...dsp import InputError
from ..records.runs import Run
from ..records.trends import LEVELS
from .damage import CURE
from .reader import JournalReader
from .shots import Records

_FIRST_COLUMNS = ("time", "kind", "ion", "source")
_LAST_COLUMNS = ("flags", "run", "seq", "journal", "schema")
_CUTS = {
    "interim": "max_size removed {:,} values of ccs and ratio that later ones had superseded",
    "max_size": "max_size removed its oldest {:,} results",
    "max_age": "max_age removed its oldest {:,} results",
    "damage": "up to {:,} of its records were damaged beyond repair",
}


def find_run(journal: JournalReader, wanted: str | None) -> Run:
    """The run with this id or name, or with None the newest."""
    if len(found := find_runs(journal, [wanted] if wanted is not None else [])) > 1 and wanted:
        ids = ", ".join(run.id for run in found[::-1][:10])
        raise InputError(f"{len(found)} runs are named {wanted!r}: give one of their ids, {ids}")
    return found[-1]


def find_runs(journal: JournalReader, wanted: Sequence[str] = ()) -> list[Run]:
    """Each run that has one of these ids or names, or with none every run; the oldest first."""
    runs = journal.runs()[::-1]
    if not runs and journal.damage:
        raise InputError(f"{journal.damage}: {CURE}")
    if not runs:
        raise InputError(f"{journal.path}: there is no run yet; `crafti run` starts one")
    chosen = {run.id for text in wanted for run in _called(runs, text, journal)}
    return [run for run in runs if run.id in chosen or not wanted]


def _called(runs: Sequence[Run], text: str, journal: JournalReader) -> list[Run]:
    """By its id, by its name, or as the dashboard calls it: "Run a4a883", or just "a4a883"."""
    plain = " ".join(text.casefold().split())
    found = (
        [run for run in runs if run.id == text]
        or [run for run in runs if run.name == text]
        or [run for run in runs if run.short_id == plain.removeprefix("run ")]
        or [run for run in runs if " ".join(run.label.casefold().split()) == plain]
    )
    if not found:
        names = {name.casefold(): name for run in runs for name in (run.label, run.short_id)}
        near = "".join(f" (is it {names[it]!r}?)" for it in get_close_matches(plain, names, 1))
        raise InputError(
            f"{journal.path}: no run is called {text!r}{near}; `export` with --list shows them"
        )
    return found


def what_is_missing(journal: JournalReader, run: Run, *, shots_only: bool = False) -> list[str]:
    """In words, each way in which a run has lost results, or with `shots_only` maybe shots."""
    cuts = journal.cuts(run.id)
    causes = [cause for cause in _CUTS if cause in cuts and not (shots_only and cause == "interim")]
    missing = [_CUTS[cause].format(cuts[cause]) for cause in causes]
    if not cuts.keys() - {"interim"} and not RunTable(journal, run).is_whole:
        missing.append("the journal no longer holds its start")
    return missing


def columns_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for row in rows for key in row) or dict.fromkeys(["time"])
    middle = [key for key in keys if key not in _FIRST_COLUMNS + _LAST_COLUMNS]
    return [key for key in (*_FIRST_COLUMNS, *middle, *_LAST_COLUMNS) if key in keys]


class RunTable:
    """The records that a run had when the table was made. Only a page is in memory at a time."""

    def __init__(self, journal: Records, run: Run, kinds: Collection[str] = ()) -> None:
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
        return columns_of(self.rows())

    def rows(self) -> Iterator[dict[str, Any]]:
        records = self._journal.records(self._kinds, run=self._run.id)
        for record in takewhile(lambda record: record.seq <= self._last_seq, records):
            yield {**record.fields, "kind": record.kind}
