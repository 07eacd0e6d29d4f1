"""The records of runs as one table, which the offline commands can read back."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ..journal.export import RunTable, columns_of
from ..journal.shots import WITHDRAWN, Records, Withdrawn
from ..records.runs import Run
from .setup import Setup

_OF_A_BATCH = ("format", "part", "parts", "ions")


class RunsTable:
    """A shot that was taken back is flagged. Each has `gauge_pa`, what its gauge showed.

    Unlike its density, that holds under a corrected temperature, gas or gauge factor.
    """

    def __init__(self, journal: Records, runs: Sequence[Run], kinds: Collection[str] = ()) -> None:
        self._tables = []
        present = {run.id: set(journal.kinds(run.id)) for run in runs}
        for run in runs:
            # A kind that no run has is left in, to be refused.
            elsewhere = set().union(*present.values()) - present[run.id]
            if (own := [kind for kind in kinds if kind not in elsewhere]) or not kinds:
                self._tables.append((RunTable(journal, run, own), Setup.recorded(journal, run.id)))
        self._withdrawn = Withdrawn(journal)

    def columns(self) -> list[str]:
        return columns_of(self.rows())

    def rows(self) -> Iterator[dict[str, Any]]:
        """A batch of a spectrum's ions becomes a row for each."""
        for record in self.records():
            if "parts" in record and isinstance(record.get("ions"), list):
                shared = {key: value for key, value in record.items() if key not in _OF_A_BATCH}
                for ion in record["ions"]:
                    flags = [*shared.get("flags", ()), *ion.get("flags", ())]
                    yield {**shared, **ion, "flags": flags}
            else:
                yield record

    def records(self) -> Iterator[dict[str, Any]]:
        for table, setup in self._tables:
            for row in table.rows():
                if row["kind"] in ("linewidth", "ion_shots"):
                    if setup and (density := row.get("density_m3")):
                        row["gauge_pa"] = setup.indicated_pa(density)
                    if self._withdrawn.holds(row):
                        row["flags"] = [*row["flags"], WITHDRAWN]
                yield row
