"""A run's results at one revision, and the records that hold a new one. 0 is the original."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...analysis.spectrum.batches import recorded_ions, result_parts
from ...dsp import InputError
from ..journal.shots import Records
from ..records.messages import Entry, Fields
from ..records.runs import Run
from .setup import Setup

FORMAT = 1

_ENVELOPE = ("schema", "journal", "seq", "time", "run", "revision")


@dataclass(frozen=True)
class Revision:
    """`changes` and `excluded` are all those since the original. `notes` say what falls short."""

    number: int = 0
    reason: str | None = None
    changes: Fields = field(default_factory=dict)
    excluded: Sequence[int] = ()
    notes: Sequence[str] = ()
    time: str | None = None

    @classmethod
    def from_fields(cls, fields: Fields) -> "Revision":
        if fields["format"] > FORMAT:
            raise InputError("a later crafti revised this run: upgrade crafti")
        keys = ("reason", "changes", "excluded", "notes", "time")
        return cls(int(fields["revision"]), **{key: fields[key] for key in keys if key in fields})

    @property
    def summary(self) -> str:
        parts = [f"{key} = {text}" if text else f"no {key}" for key, text in self.changes.items()]
        if self.excluded:
            shots = ", ".join(map(str, self.excluded))
            parts.append(f"without shot{'s' * (len(self.excluded) > 1)} {shots}")
        return "; ".join(parts) or ("worked out again" if self.number else "as measured")


@dataclass(frozen=True)
class RunResults:
    """The bodies of a run's `ccs` and `ratio` records, and the views of their fits.

    `ions` are the results of those found in its spectrum, named in the config or not.
    """

    run: Run
    revision: Revision
    setup: Setup | None
    results: Sequence[Fields]
    ratios: Sequence[Fields] = ()
    fits: Sequence[Fields] = ()
    ions: Sequence[Fields] = ()

    def rows(self) -> list[dict[str, Any]]:
        """A named ion has its own result, which rests on more shots, and not the spectrum's too."""
        named = {(it.get("ion"), it.get("method")) for it in self.results if it.get("ccs_a2")}
        found = [ion for ion in self.ions if (ion["ion"], ion["method"]) not in named]
        # A batch leaves out what is unknown.
        unknown = dict.fromkeys(key for ion in found for key in ion)
        return [
            result_row(self.run, result, self.revision.number)
            for result in (*self.results, *({**unknown, **ion} for ion in found))
        ]

    def entries(self, time_ns: int) -> list[Entry]:
        """The records of a new revision. It counts once that of `revised_run` has followed."""
        assert self.setup
        revision, number = self.revision, {"revision": self.revision.number}
        heading = {
            "format": FORMAT,
            "reason": revision.reason,
            "changes": revision.changes,
            "excluded": revision.excluded,
            "notes": revision.notes,
            "setup": self.setup.fields(),
        }
        bodies = {"ccs": self.results, "ratio": self.ratios, "fit": self.fits}
        bodies["ions"] = result_parts(list(map(dict, self.ions)), {}) if self.ions else ()
        records = [(f"revised_{kind}", body) for kind in bodies for body in bodies[kind]]
        return [
            Entry(kind, time_ns, {**number, **body}, self.run.id)
            for kind, body in [*records, ("revision", heading)]
        ]

    def revised_run(self, run: Run) -> Run:
        return replace(run, results=list(map(dict, self.results)), revision=self.revision.number)


def result_row(run: Run, result: Fields, revision: int) -> dict[str, Any]:
    """A `ccs` or `ratio` record, with what tells it from those of other runs."""
    return {
        "run": run.id,
        "name": run.name,
        "sample": run.sample,
        "revision": revision,
        **{key: value for key, value in body_of(result).items() if key != "fit"},
        "started": run.started,
        "purpose": run.purpose,
        "outcome": run.outcome,
        "provisional": not run.ended,
    }


def body_of(record: Fields) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in _ENVELOPE}


def revisions_of(journal: Records, run: Run) -> list[Revision]:
    """The original, then each later one."""
    return [Revision(), *map(Revision.from_fields, _headings(journal, run))]


def next_number(journal: Records, run: Run) -> int:
    """A revision that was cut short has used up its number."""
    headings = journal.latest("revision", run=run.id)
    return 1 + max([run.revision, *(int(record.fields["revision"]) for record in headings)])


def read_results(journal: Records, run: Run, number: int | None = None) -> RunResults:
    """A revision as it is on record: by default the newest."""

    def bodies(kind: str) -> list[Fields]:
        return _bodies(journal, run, f"revised_{kind}" if wanted else kind, wanted)

    wanted = run.revision if number is None else number
    if wanted:
        heading = next((it for it in _headings(journal, run) if it["revision"] == wanted), None)
        if heading is None:
            known = ", ".join(str(one.number) for one in revisions_of(journal, run))
            raise InputError(f"run {run.short_id} has no revision {wanted} on record, only {known}")
        revision = Revision.from_fields(heading)
        setup: Setup | None = Setup.from_fields(heading["setup"])
    else:
        revision, setup = Revision(), Setup.recorded(journal, run.id)
    results = list(map(body_of, run.results)) if wanted == run.revision else []
    ions = ions_of(journal, replace(run, revision=wanted))
    return RunResults(
        run, revision, setup, results or bodies("ccs"), bodies("ratio"), bodies("fit"), ions
    )


def ions_of(journal: Records, run: Run) -> list[Fields]:
    """The results of the ions found in a run's spectrum, at its revision."""
    kind = "revised_ions" if run.revision else "ion_results"
    return list(recorded_ions(_bodies(journal, run, kind, run.revision)))


def _bodies(journal: Records, run: Run, kind: str, revision: int) -> list[Fields]:
    records = (record.fields for record in journal.latest(kind, run=run.id))
    return [body_of(fields) for fields in records if fields.get("revision", 0) == revision]


def _headings(journal: Records, run: Run) -> list[Fields]:
    records = journal.latest("revision", run=run.id) if run.revision else []
    headings = (record.fields for record in records if record.fields["revision"] <= run.revision)
    return sorted(headings, key=lambda heading: heading["revision"])
