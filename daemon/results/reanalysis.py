"""Work a run out again from its records, under the set-up that it had or a corrected one."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...dsp import InputError
from ..journal import JournalReader
from ..journal.export import what_is_missing
from ..journal.shots import Records
from ..records.messages import Fields
from ..records.runs import Run
from .corrections import corrected
from .replay import Replay
from .revisions import Revision, RunResults, read_results

SHOTS_MISSING = "shots_missing"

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
    every_ion: bool = True


def reanalyse(journal: Records, run: Run, request: Request) -> RunResults:
    """The run's next revision. Nothing is written."""
    original, base = read_results(journal, run, 0), read_results(journal, run, request.start)
    if original.setup is None or base.setup is None:
        raise InputError(
            f"the set-up of run {run.short_id} is not on record, so its shots cannot be worked out "
            "again: export them, and use `crafti ccs`"
        )
    setup, notes = corrected(base.setup, request.changes, request.folder)
    excluded = sorted({*base.revision.excluded, *request.exclude})
    replay = Replay(journal, original, setup, excluded)
    if unmet := set(request.exclude) - replay.met:
        raise InputError(
            f"run {run.short_id} has no shot {min(unmet)} that counts: give the `seq` of a row of "
            "`crafti export --kind linewidth`"
        )
    analysis = replay.named_ions()
    records, ions = analysis.results(), replay.every_ion() if request.every_ion else []
    lost = _losses(journal, run)
    if not (records or ions):
        why = "; ".join(lost) or "no shot has a line with a pressure or a standard"
        raise InputError(f"run {run.short_id} gives no result: {why}")

    def flagged(rows: Iterable[Fields]) -> list[Fields]:
        return [{**row, "flags": [*row["flags"], *[SHOTS_MISSING] * bool(lost)]} for row in rows]

    results, ratios = (
        flagged(row for kind, row in records if kind == wanted) for wanted in ("ccs", "ratio")
    )
    notes += [*(f"it is incomplete, as {loss}" for loss in lost), *replay.doubts]
    if original.setup.calibrations is None:
        exponential = all(row.get("estimator") == "exponential" for _, row in records)
        notes += [_NOT_IN_FORMAT_1, *[_NO_OUTLINES] * exponential]
    notes += _against([*base.results, *base.ions], [*results, *ions], request)
    changes = {**base.revision.changes, **request.changes}
    revision = Revision(
        run.revision + 1, request.reason, changes, excluded, [*dict.fromkeys(notes)]
    )
    fits = [*analysis.views(), *analysis.ratio_views()]
    return RunResults(run, revision, setup, results, ratios, fits, flagged(ions))


def with_fits(journal: Records, found: RunResults) -> RunResults:
    """A run that a restart ended, or that goes on, has no fit on record. It is made here.

    So is that of a run with ratios alone. One that can no longer be made whole is not shown.
    """
    if found.fits or found.revision.number or not (found.results or found.ratios):
        return found
    try:
        again = reanalyse(journal, found.run, Request(start=0, every_ion=False))
    except InputError:
        return found
    whole = not any(SHOTS_MISSING in row["flags"] for row in (*again.results, *again.ratios))
    return replace(found, fits=again.fits) if whole else found


def _against(before: Sequence[Fields], after: Sequence[Fields], request: Request) -> list[str]:
    """What would otherwise pass unnoticed: a correction without effect, or a file that changed."""
    notes = []
    old, new = ({it.get("calibration") or "" for it in rows} - {""} for rows in (before, after))
    if old and old != new and not any(key.startswith("lips.") for key in request.changes):
        notes.append(f"it was measured with the calibration {min(old)}, which is no longer there")
    if request.changes and set(map(_told, before)) == set(map(_told, after)):
        notes.append(f"no cross section of this run depends on {' or '.join(request.changes)}")
    return notes


def _told(result: Fields) -> tuple[str, ...]:
    keys = ("ccs_a2", "ccs_systematic_a2", "ccs_drift_tube_a2")
    return result["ion"], *(f"{result.get(key) or 0:.5g}" for key in keys)


def _losses(journal: Records, run: Run) -> list[str]:
    if not isinstance(journal, JournalReader):
        return []
    damage = [str(journal.damage)] if journal.damage else []
    return [*what_is_missing(journal, run, shots_only=True), *damage]
