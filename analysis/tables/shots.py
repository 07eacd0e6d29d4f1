"""Turn a series table's rows into shots: fit its files, and pair the ions of one transient."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.experiment import Experiment
from ...dsp import InputError
from ...dsp.lines.results import Line
from ...dsp.physics import Excitation
from ...firmware_interfaces.files import ReadOptions, read_transients
from ..linewidths.steady import Steady
from ..series import Observation
from ..series.shots import observations
from .series import SeriesRow, SeriesTable


@dataclass(frozen=True)
class FittedRecord:
    lines: list[Line]
    excitation: Excitation
    source: str = ""
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Shots:
    """`skipped` says, for each row or record without a usable line, where it is and why."""

    shots: list[list[Observation]]
    skipped: list[str]


def fit_files(
    table: SeriesTable,
    config: Experiment,
    options: ReadOptions,
    *,
    lorentzian: bool = False,
    progress: Callable[[list[Path]], Iterable[Path]] = iter,
) -> dict[Path, list[FittedRecord]]:
    """Each file as the daemon would fit it. Only the shots that it saved itself are averaged."""
    if not table.files:
        return {}
    from ..linewidths.measurer import Measurer, Method

    method: Method = "lorentzian" if lorentzian else "time_domain"
    saved = Measurer.for_series(config, method=method)
    settings = {row.file: row.setting for row in table.rows}
    fitted, steady = {}, Steady()
    for path in progress(table.files):
        saved.enter(steady.level(settings[path]))
        measurer = (
            saved if _is_saved(path) else Measurer.for_series(config, method=method, averages=False)
        )
        fitted[path] = [
            FittedRecord(
                [replace(one.line, band=None) for one in measurer.measure(transient)],
                transient.header.excitation,
                transient.header.source,
                transient.header.flags,
            )
            for transient in read_transients(path, options)
        ]
    return fitted


def _is_saved(path: Path) -> bool:
    return path.suffix == ".transient"


def gather_shots(
    table: SeriesTable, fitted: dict[Path, list[FittedRecord]], *, pair_rows: bool
) -> Shots:
    """Rows with the same `shot`, or the same file, are one transient.

    With `pair_rows`, so are different ions' first rows at one pressure, their second rows, and
    so on.
    """
    ions_of_file: dict[Path | None, set[str | None]] = {}
    for row in table.rows:
        ions_of_file.setdefault(row.file, set()).add(row.ion)
    turns: Counter[tuple[str | None, float | None]] = Counter()
    shots: dict[Hashable, list[Observation]] = {}
    skipped = []
    for row in table.rows:
        for record, (label, lines, seen) in enumerate(_records(row, fitted)):
            key: Hashable = (row.where, record)
            if row.shot:
                key = (row.shot, record, "named")
            elif row.file and len(ions_of_file[row.file]) > 1:
                key = (row.file, record)
            elif pair_rows and row.ion:
                turns[row.ion, row.setting] += 1
                key = (row.setting, turns[row.ion, row.setting], "paired")
            _join(shots.setdefault(key, []), seen, row)
            if all(one.missed for one in seen) and (seen or not row.recorded):
                reasons = dict.fromkeys(str(flag) for line in lines for flag in line.flags)
                skipped.append(f"{label} was left out: {', '.join(reasons) or 'no decay'}")
    _check_turns(table, turns)
    return Shots([shot for shot in shots.values() if shot], skipped)


def _records(
    row: SeriesRow, fitted: dict[Path, list[FittedRecord]]
) -> Iterator[tuple[str, list[Line], list[Observation]]]:
    if row.line is not None:
        conditions = replace(row.conditions, doubts=row.doubts)
        seen = observations([row.line], conditions, row.where, averaging=row.recorded)
        yield row.where, [row.line], seen
    if row.file is None:
        return
    records = fitted[row.file]
    for number, record in enumerate(records):
        label = f"{row.where} ({row.file.name}{f', record {number}' * (len(records) > 1)})"
        excitation = record.excitation.overridden_by(row.conditions.excitation)
        lines = [line for line in record.lines if row.ion in (None, line.name)]
        conditions, averaging = replace(row.conditions, excitation=excitation), _is_saved(row.file)
        seen = observations(
            lines, replace(conditions, doubts=record.flags), label, averaging=averaging
        )
        yield label, lines, seen


def _join(shot: list[Observation], seen: list[Observation], row: SeriesRow) -> None:
    if twice := {one.ion for one in shot}.intersection(one.ion for one in seen):
        raise InputError(
            f"{row.where}: {min(twice)} is in this transient twice: delete the row, or give it a "
            "`shot` of its own"
        )
    shot += seen


def _check_turns(table: SeriesTable, turns: Counter[tuple[str | None, float | None]]) -> None:
    """With no pressure to tell by, one missing row would pair all the later ones wrongly."""
    if table.gas_column is None and len(set(turns.values())) > 1:
        counts = ", ".join(f"{count} of {ion}" for (ion, _), count in turns.items())
        raise InputError(
            f"{table.path}: its rows cannot be paired ({counts}): add a `shot` column that is the "
            "same for the ions of one transient"
        )
