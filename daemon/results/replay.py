"""A run's recorded shots, handed to a fresh analysis as another set-up would have given them."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...analysis.series import Analysis, Conditions
from ...analysis.series.shots import recorded_shots
from ...analysis.spectrum import batches
from ...dsp import InputError
from ..journal.shots import Records, earlier_results, standing_rows
from ..records.messages import EXCITATION_KEYS, Fields, Record
from .revisions import RunResults
from .setup import Setup

# A line is looked for within 1% of its frequency, and isotopes span as much.
_SAME_MZ = 0.02
# The journal moves a record by under 1 ms to tell it from another of its instant.
_SAME_INSTANT_NS = 2_000_000
_IN_SPECTRUM = "*"


class Replay:
    """A transient is left out if one of its records is `excluded`. Those found are in `met`."""

    def __init__(
        self, journal: Records, original: RunResults, setup: Setup, excluded: Collection[int]
    ) -> None:
        assert original.setup
        self._journal, self._run, self._old, self._new = (
            journal,
            original.run.id,
            original.setup,
            setup,
        )
        self._names = dict(zip(self._old.ion_names, setup.ion_names, strict=True))
        self._overruled = {
            name: setup.overruled.get(str(place), []) for place, name in enumerate(self._names)
        }
        self._used = set(map(_excited, original.results))
        self.doubts: list[str] = []
        for name in self._names:
            self._check(name, [result for result in original.results if result["ion"] == name])
        _require_one_excitation(
            "the spectrum", original.ions, setup.overruled.get(_IN_SPECTRUM, ())
        )
        numbers, kinds = set(excluded), ("linewidth", "ion_shots") if excluded else ()
        rows = (row for kind in kinds for row in standing_rows(journal, self._run, kind=kind))
        self._left_out: dict[tuple[Any, ...], list[int]] = {}
        self.met: set[int] = set()
        for row in (row for row in rows if row.seq in numbers):
            self._left_out.setdefault(_transient(row), []).append(row.time_ns)
            self.met.add(row.seq)

    def named_ions(self) -> Analysis:
        analysis = Analysis(self._new.experiment, self._new.calibrations, max_tracks=None)
        # An intercept holds for the excitation that the instrument was set to, by any name.
        analysis.remember(
            self._corrected(result)
            for result in earlier_results(self._journal, self._run)
            if not self._overruled.get(result.get("ion", "")) or _excited(result) in self._used
        )
        for shot in shots_of(self._rows("linewidth")):
            for seen in recorded_shots(self._corrected(record.fields) for record in shot):
                analysis.take([replace(one, label=f"shot {shot[0].seq}") for one in seen])
        self.doubts += analysis.problems
        return analysis

    def every_ion(self) -> list[dict[str, Any]]:
        if not (listed := self._journal.latest("ion_list", run=self._run)):
            return []
        from ...analysis.spectrum.every_ion import EveryIon

        experiment = self._new.experiment
        has_pressure = "gauge" in self._old.tables or experiment.lips
        by_standards = experiment.analyzer.kind == "orbitrap" or not has_pressure
        found = EveryIon(experiment, self._new.calibrations, by_standards=by_standards)
        found.restore(batches.recorded_ions(record.fields for record in listed))
        overruled = dict.fromkeys(self._new.overruled.get(_IN_SPECTRUM, ()))
        for lines, about in batches.recorded_shots(row.fields for row in self._rows("ion_shots")):
            lines = [replace(it, name=self._names.get(it.name or "", it.name)) for it in lines]
            found.take(lines, Conditions.from_fields(self._corrected(about) | overruled))
        self.doubts += found.problems
        if found.standards and experiment.spectrum and experiment.spectrum.suspects:
            self.doubts.append(f"its standards are those now in {experiment.spectrum.suspects}")
        return found.results()

    def _rows(self, kind: str) -> Iterator[Record]:
        for row in standing_rows(self._journal, self._run, kind=kind):
            times_ns = self._left_out.get(_transient(row), ())
            if all(abs(row.time_ns - time_ns) > _SAME_INSTANT_NS for time_ns in times_ns):
                yield row

    def _check(self, name: str, results: Sequence[Fields]) -> None:
        _require_one_excitation(name, results, self._overruled[name])
        mz = self._new.experiment.ions[self._names[name]].mz
        if results and (before := results[0].get("mz")) and abs(mz / before - 1) > _SAME_MZ:
            self.doubts.append(
                f"the line of {name} was found at m/z {before:.2f}, and the corrected ion has "
                f"{mz:.2f}: check its formula and charge"
            )

    def _corrected(self, fields: Fields) -> dict[str, Any]:
        name = fields.get("ion", "")
        row = {**fields, **dict.fromkeys(self._overruled.get(name, ()))}
        row["ion"] = self._names.get(name)
        if isinstance(density := fields.get("density_m3"), float | int) and density:
            factor = self._new.density_of(density, self._old) / density
            for key in ("density_m3", "density_sd_m3"):
                row[key] = fields.get(key) and fields[key] * factor
        return row


def shots_of(rows: Iterable[Record]) -> Iterator[list[Record]]:
    """Gather `linewidth` records by their transient."""
    shot: dict[object, Record] = {}
    transient = None
    for row in rows:
        own, ion = _transient(row), row.fields.get("ion")
        if shot and (own != transient or (ion and ion in shot)):
            yield list(shot.values())
            shot = {}
        transient, shot[ion or row.seq] = own, row
    if shot:
        yield list(shot.values())


def _transient(row: Record) -> tuple[Any, ...]:
    return row.fields.get("source"), row.fields.get("record")


def _excited(result: Fields) -> tuple[Any, ...]:
    return tuple(map(result.get, ("ion", *EXCITATION_KEYS)))


def _require_one_excitation(name: str, results: Sequence[Fields], keys: Iterable[str]) -> None:
    for key in keys:
        if len({(it["ion"], it.get(key)) for it in results}) > len({it["ion"] for it in results}):
            raise InputError(
                f"{name} was measured at several values of {key}, which one cannot replace: "
                "correct analyzer.geometry_factor if they are all off by one factor"
            )
