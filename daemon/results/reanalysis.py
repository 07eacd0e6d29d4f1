"""Work a run out again from its records, under the set-up that it had or a corrected one."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...analysis.series import Analysis
from ...analysis.series.shots import recorded_shots
from ...dsp import InputError
from ..journal import JournalReader
from ..journal.export import what_is_missing
from ..journal.shots import Records, earlier_results, standing_rows
from ..records.messages import EXCITATION_KEYS, Fields, Record
from ..records.runs import Run
from .corrections import corrected
from .revisions import Revision, RunResults, read_results
from .setup import Setup

SHOTS_MISSING = "shots_missing"

# A line is looked for within 1% of its frequency, and isotopes span as much.
_SAME_MZ = 0.02
_NOT_IN_FORMAT_1 = (
    "the run is of format 1, which did not record [uncertainty] or [scale]: the systematic errors "
    "are the defaults unless uncertainty.* is given, and a drift-tube value needs scale.calibration"
)
_NO_OUTLINES = (
    "its shots were recorded without their line shapes, so each counts as one exponential"
)


@dataclass(frozen=True)
class Request:
    """What to put right in the revision `start`, by default the newest.

    A shot is named by the `seq` of any of its records. Paths start from `folder`.
    """

    changes: Mapping[str, str] = field(default_factory=dict)
    exclude: Collection[int] = ()
    start: int | None = None
    reason: str | None = None
    folder: Path = Path()


def reanalyse(journal: Records, run: Run, request: Request) -> RunResults:
    """The run's next revision. Nothing is written."""
    original, base = read_results(journal, run, 0), read_results(journal, run, request.start)
    if original.setup is None or base.setup is None:
        raise InputError(
            f"the set-up of run {run.short_id} is not on record, so its shots cannot be worked out "
            "again: export them, and use `crafti ccs`"
        )
    setup, notes = corrected(base.setup, request.changes, request.folder)
    rewrite = _Rewrite(original.setup, setup, original.results)
    excluded = sorted({*base.revision.excluded, *request.exclude})

    analysis = Analysis(setup.experiment, setup.calibrations, max_tracks=None)
    analysis.remember(rewrite.earlier(earlier_results(journal, run.id)))
    unmet, taken, outlined = set(request.exclude), 0, False
    for shot in shots_of(standing_rows(journal, run.id)):
        if not (numbers := {record.seq for record in shot}).isdisjoint(excluded):
            unmet -= numbers
            continue
        for seen in recorded_shots(rewrite.shot(record.fields) for record in shot):
            analysis.take([replace(one, label=f"shot {shot[0].seq}") for one in seen])
        taken += 1
        outlined |= any(record.fields.get("outline") for record in shot)
    lost = _losses(journal, run)
    if unmet:
        raise InputError(
            f"run {run.short_id} has no shot {min(unmet)} that counts: give the `seq` of a row of "
            "`crafti export --kind linewidth`"
        )
    if not (records := analysis.results()):
        why = "; ".join(lost) or (
            "no shot has a line and a pressure" if taken else "it has no shots"
        )
        raise InputError(f"run {run.short_id} gives no result: {why}")

    notes += [f"it is incomplete, as {loss}" for loss in lost] + analysis.problems + rewrite.doubts
    if original.setup.calibrations is None:
        notes += [_NOT_IN_FORMAT_1, *[_NO_OUTLINES] * (not outlined)]
    notes += _against(base.results, [it for kind, it in records if kind == "ccs"], request)
    flagged = [
        (k, {**it, "flags": [*it["flags"], *[SHOTS_MISSING] * bool(lost)]}) for k, it in records
    ]
    changes = {**base.revision.changes, **request.changes}
    return RunResults(
        run,
        Revision(run.revision + 1, request.reason, changes, excluded, list(dict.fromkeys(notes))),
        setup,
        [fields for kind, fields in flagged if kind == "ccs"],
        [fields for kind, fields in flagged if kind == "ratio"],
        [*analysis.views(), *analysis.ratio_views()],
    )


def with_fits(journal: Records, found: RunResults) -> RunResults:
    """A run that a restart ended, or that goes on, has no fit on record. It is made here.

    So is that of a run with ratios alone. One that can no longer be made whole is not shown.
    """
    if found.fits or found.revision.number or not (found.results or found.ratios):
        return found
    try:
        again = reanalyse(journal, found.run, Request(start=0))
    except InputError:
        return found
    whole = not any(SHOTS_MISSING in row["flags"] for row in (*again.results, *again.ratios))
    return replace(found, fits=again.fits) if whole else found


def shots_of(rows: Iterable[Record]) -> Iterator[list[Record]]:
    """Gather `linewidth` records by their transient."""
    shot: dict[object, Record] = {}
    transient = None
    for row in rows:
        own, ion = (row.fields.get("source"), row.fields.get("record")), row.fields.get("ion")
        if shot and (own != transient or (ion and ion in shot)):
            yield list(shot.values())
            shot = {}
        transient, shot[ion or row.seq] = own, row
    if shot:
        yield list(shot.values())


def _against(before: Sequence[Fields], after: Sequence[Fields], request: Request) -> list[str]:
    """What would otherwise pass unnoticed: a correction without effect, or a file that changed."""
    notes = []
    old, new = ({it.get("calibration") or "" for it in rows} - {""} for rows in (before, after))
    if old and old != new and not any(key.startswith("lips.") for key in request.changes):
        notes.append(f"it was measured with the calibration {min(old)}, which is no longer there")
    old, new = ({f"{it.get('ccs_a2') or 0:.7g}" for it in rows} for rows in (before, after))
    if request.changes and old == new:
        notes.append(f"no cross section of this run depends on {' or '.join(request.changes)}")
    return notes


def _losses(journal: Records, run: Run) -> list[str]:
    if not isinstance(journal, JournalReader):
        return []
    damage = [str(journal.damage)] if journal.damage else []
    return [*what_is_missing(journal, run, shots_only=True), *damage]


class _Rewrite:
    """Makes a record what it would have been under the corrected set-up."""

    def __init__(self, old: Setup, new: Setup, results: Sequence[Fields]) -> None:
        self._old, self._new = old, new
        self._names = dict(zip(old.ion_names, new.ion_names, strict=True))
        self._overruled = {
            name: new.overruled.get(str(place), []) for place, name in enumerate(old.ion_names)
        }
        self._used = {_excited(result) for result in results}
        self.doubts: list[str] = []
        for result in results:
            self._check(result, results)

    def _check(self, result: Fields, results: Sequence[Fields]) -> None:
        if (name := result["ion"]) not in self._names:
            return
        for key in self._overruled[name]:
            if len({other.get(key) for other in results if other["ion"] == name}) > 1:
                raise InputError(
                    f"{name} was measured at several values of {key}, which one cannot replace: "
                    "correct analyzer.geometry_factor if they are all off by one factor"
                )
        mz, before = self._new.experiment.ions[self._names[name]].mz, result.get("mz")
        if before and abs(mz / before - 1) > _SAME_MZ:
            self.doubts.append(
                f"the line of {name} was found at m/z {before:.2f}, and the corrected ion has "
                f"{mz:.2f}: check its formula and charge"
            )

    def shot(self, fields: Fields) -> dict[str, Any]:
        row = self._renamed(fields)
        if density := fields.get("density_m3"):
            factor = self._new.density_of(density, self._old) / density
            for key in ("density_m3", "density_sd_m3"):
                row[key] = fields.get(key) and fields[key] * factor
        return row

    def earlier(self, results: Iterable[Fields]) -> Iterator[Fields]:
        """An intercept holds for the excitation that the instrument was set to, by any name."""
        for result in results:
            if not self._overruled.get(result.get("ion", "")) or _excited(result) in self._used:
                yield self._renamed(result)

    def _renamed(self, fields: Fields) -> dict[str, Any]:
        name = fields.get("ion", "")
        return {
            **fields,
            **dict.fromkeys(self._overruled.get(name, ())),
            "ion": self._names.get(name),
        }


def _excited(result: Fields) -> tuple[Any, ...]:
    return tuple(map(result.get, ("ion", *EXCITATION_KEYS)))
