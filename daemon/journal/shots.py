"""What a run's fit is rebuilt from: its shots that count, and the intercepts known before it."""

from collections.abc import Collection, Iterator
from typing import Protocol

from ..records.messages import Fields, Record
from ..records.runs import Run

WITHDRAWN = "withdrawn"


class Records(Protocol):
    """A journal, or InfluxDB's copy of one."""

    def between(
        self,
        kind: str,
        since_ns: int = ...,
        until_ns: int = ...,
        *,
        run: str | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Record]: ...

    def latest(self, kind: str, *, run: str) -> list[Record]: ...

    def records(self, kinds: Collection[str] | None = None, *, run: str) -> Iterator[Record]: ...

    def kinds(self, run: str) -> list[str]: ...

    def last_seq(self) -> int: ...

    def runs(self) -> list[Run]: ...

    def run(self, run_id: str) -> Run | None: ...


class Withdrawn:
    """Holds each shot that a later record took back, be that in a later run."""

    def __init__(self, journal: Records) -> None:
        self._at: dict[str | None, int] = {}
        for withdrawal in sorted(journal.between(WITHDRAWN), key=lambda record: record.seq):
            self._at |= dict.fromkeys(withdrawal.fields["transients"], withdrawal.seq)

    def holds(self, shot: Fields) -> bool:
        return bool(shot["seq"] < self._at.get(shot.get("transient"), 0))


def standing_rows(
    journal: Records, run: str, without: Collection[str] = (), kind: str = "linewidth"
) -> Iterator[Record]:
    """A run's records of shots, but for those withdrawn and those of the transients `without`."""
    withdrawn = Withdrawn(journal)
    for row in journal.records([kind], run=run):
        if row.fields.get("transient") not in without and not withdrawn.holds(row.fields):
            yield row


def runs_before(journal: Records, run: str) -> list[Run]:
    """The newest first."""
    runs = journal.runs()
    return runs[next((at + 1 for at, other in enumerate(runs) if other.id == run), 0) :]


def setup_record(journal: Records, run: str) -> Fields | None:
    """A run that a restart began under the same experiment may have only the one before it."""
    if found := journal.latest("setup", run=run):
        return found[-1].fields
    earlier = (journal.latest("setup", run=other.id) for other in runs_before(journal, run))
    return next((found[-1].fields for found in earlier if found), None)


def earlier_results(journal: Records, run: str) -> Iterator[Fields]:
    """Those under the same set-up, for their intercepts. The run's own may rest on a lost shot."""
    if (setup := setup_record(journal, run)) is None:
        return
    since = setup["since_seq"]
    found: list[Record] = []
    for other in runs_before(journal, run):
        kinds = ("ccs", "pressure", "fit")
        records = [record for kind in kinds for record in journal.latest(kind, run=other.id)]
        if records and max(record.seq for record in records) <= since:
            break
        found += records
    yield from (one.fields for one in sorted(found, key=lambda one: one.seq) if one.seq > since)
