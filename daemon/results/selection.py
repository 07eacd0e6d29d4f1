"""Some runs as tables, figures and a report. `crafti results` and the dashboard share this."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...analysis.reports import Plot, Report, Section, Table, ccs_report, mz_plot
from ...analysis.reports.methods import methods_text
from ...analysis.reports.overviews import series_plot
from ...analysis.results.candidates import Weighing, weigh_candidates
from ...analysis.results.comparison import compare_samples
from ...analysis.results.plots import energy_plot, groups_plot, labels_of
from ...analysis.results.replicates import Group, best_founded, group_replicates, with_common_names
from ...analysis.spectrum.report import spectrum_section
from ...analysis.structures.report import verdict_plot
from ...analysis.studies.energy import study_energy
from ...analysis.studies.findings import Findings
from ...analysis.studies.limits import curve_of, is_point
from ...config.experiment import Experiment
from ...dsp import InputError
from ..journal.shots import Records
from ..records.messages import Fields
from ..records.runs import Run
from .reanalysis import with_fits
from .revisions import Revision, RunResults, result_row

Row = dict[str, Any]

PLOTS = ("series", "energy", "groups", "mz", "candidates")
# What a reader looks for first. The other keys follow.
_LEADING = (
    *("name", "sample", "ion", "ccs_a2", "ccs_sd_a2", "ccs_systematic_a2", "gas", "temperature_k"),
    *("energy_ev", "mz", "charge", "method", "flags", "run", "revision", "started"),
)
_MOST_SERIES = 12
_GROUP_COLUMNS = {
    "sample": "Sample",
    "ion": "Ion",
    "gas": "Gas",
    "energy_ev": "Energy (eV)",
    "n": "n",
    "ccs_a2": "Mean ± its error (Å²)",
    "replicate_sd_a2": "Standard deviation (Å²)",
}
_RESULT_COLUMNS = {
    "label": "Run",
    "ion": "Ion",
    "gas": "Gas",
    "energy_ev": "Energy (eV)",
    "ccs_a2": "CCS (Å²)",
    "ccs_systematic_a2": "Systematic (Å²)",
    "revision": "Revision",
    "flags": "Flags",
}


class Selection:
    """Runs, the oldest first. `chosen` says that each was asked for, and not just found.

    Candidates may be thought of after the measurement, so those of the experiment `now` come before
    a run's own. Their predictions are kept in `data_dir`.
    """

    def __init__(
        self,
        journal: Records | None,
        found: Sequence[RunResults],
        *,
        chosen: bool,
        now: Experiment | None = None,
        data_dir: Path | None = None,
    ) -> None:
        self.found, self._journal, self._chosen = found, journal, chosen
        self._now, self._data_dir = now, data_dir
        self._compared: dict[tuple[str, ...], list[Row]] = {}

    @classmethod
    def of_runs(cls, runs: Sequence[Run], *, chosen: bool) -> "Selection":
        """From the runs' own records alone, which hold neither ratios nor fits."""
        found = [RunResults(run, Revision(run.revision), None, run.results) for run in runs]
        return cls(None, found, chosen=chosen)

    def with_only(self, one: RunResults) -> "Selection":
        return Selection(None, [one], chosen=True, now=self._now, data_dir=self._data_dir)

    @cached_property
    def rows(self) -> list[Row]:
        """One for each run, ion, method and excitation."""
        rows = (row for one in self.found for row in one.rows())
        return [dict.fromkeys(_LEADING) | row for row in rows]

    @cached_property
    def replicates(self) -> tuple[list[Group], list[str]]:
        return group_replicates(self.rows, chosen=self._chosen)

    @cached_property
    def energy_points(self) -> tuple[list[Fields], list[str]]:
        """The results that count for a curve against energy, and words on the others."""
        ratios = [
            result_row(one.run, ratio, one.revision.number)
            for one in self.found
            for ratio in one.ratios
        ]
        going = {
            row["run"] for row in self.rows if row["provisional"] and row["purpose"] == "sweep"
        }
        rows = [row for row in (*with_common_names(self.rows), *ratios) if row["run"] not in going]
        points, notes = best_founded(filter(is_point, rows), curve_of, chosen=self._chosen)
        notes += [f"the sweep {run} has not ended, and is left out" for run in going]
        marked: list[Fields] = [
            {**point, "flags": [*(point["flags"] or ()), "provisional"]}
            if point["provisional"]
            else point
            for point in points
        ]
        return marked, notes

    @cached_property
    def limits(self) -> Findings:
        """Of the curves that have enough energies."""
        try:
            return study_energy(self.energy_points[0])
        except InputError:
            return Findings([], [])

    @cached_property
    def weighings(self) -> list[Weighing]:
        """Of each ion that has candidate structures, which are predicted unless they have been."""
        experiments = {
            one.run.id: list(filter(None, [self._now, _experiment(one)]))
            for one in self.found
            if one.results or one.ions
        }
        if not any(
            ion.candidates for some in experiments.values() for it in some for ion in it.ion
        ):
            return []
        # Runs of one sample count together, whatever their names.
        rows = [row | {"name": None} for row in self.rows]
        groups, _ = group_replicates(rows, chosen=self._chosen, unnamed=True)
        return weigh_candidates(groups, self.limits.rows, experiments, self._data_dir)

    def comparisons(self, samples: Sequence[str] = ()) -> list[Row]:
        """Of the two samples named, or of the only two that there are."""
        groups = self.replicates[0]
        if samples:
            if (pair := tuple(samples)) not in self._compared:
                self._compared[pair] = compare_samples(groups, *pair)
            return self._compared[pair]
        names = list(dict.fromkeys(group.sample for group in groups if group.sample))
        try:
            return compare_samples(groups, *names) if len(names) == 2 else []
        except InputError:
            return []

    def sheets(self, samples: Sequence[str] = ()) -> dict[str, list[Row]]:
        others = {
            "Replicates": [group.fields() for group in self.replicates[0]],
            "Comparison": self.comparisons(samples),
            "Energy limits": self.limits.rows,
            "Candidates": [row for weighing in self.weighings for row in weighing.rows()],
            "Revisions": [
                {"run": one.run.id, "name": one.run.name, **_revision_fields(one)}
                for one in self.found
                if one.revision.number
            ],
        }
        return {"Results": self.rows} | {name: rows for name, rows in others.items() if rows}

    def possible_plots(self) -> list[str]:
        valued = [row for row in self.rows if row["ccs_a2"]]
        possible = {
            "series": valued and (len(valued) <= _MOST_SERIES or self._named_in_one_run()),
            "energy": any("ratio" not in point for point in self.energy_points[0]),
            "groups": self.replicates[0],
            "mz": any(row["mz"] for row in valued),
        }
        return [kind for kind in PLOTS if possible.get(kind)]

    def usual_plot(self) -> str:
        """The figure that says most about these runs."""
        groups, ions = self.replicates[0], {row["ion"] for row in self.rows}
        if len(ions) > _MOST_SERIES:
            return "mz"
        if len({group.sample for group in groups if group.n > 1}) > 1:
            return "groups"
        if self.limits.rows:
            return "energy"
        if sum(bool(one.results) for one in self.found) > 1 and any(it.n > 1 for it in groups):
            return "groups"
        return "series" if len(self.rows) <= _MOST_SERIES else "mz"

    def plot(self, kind: str) -> Plot:
        if kind == "series":
            return series_plot(self._views())
        if kind == "candidates":
            judged = [it.judgement for it in self.weighings if it.judgement]
            if len(judged) != 1:
                raise InputError(
                    f"this figure shows the `candidates` of one [[ion]] and sample, and these runs "
                    f"have {len(judged)}"
                )
            return verdict_plot(judged[0])
        points = [point for point in self.energy_points[0] if "ratio" not in point]
        if kind == "energy" and points:
            return energy_plot(points)
        if kind == "groups" and self.replicates[0]:
            return groups_plot(self.replicates[0])
        if kind == "mz" and kind in self.possible_plots():
            return mz_plot(self.rows)
        needs = {"energy": "its collision energy", "groups": "a sample's or a run's name"}
        raise InputError(f"no result of these runs has a value and {needs.get(kind, 'an m/z')}")

    def report(self, facts: Mapping[str, Any], samples: Sequence[str] = ()) -> Report:
        if len(self.found) == 1:
            return self._of_one(self._with_fits(self.found[0]), facts)
        labels = {one.run.id: one.run.label for one in self.found}
        rows = [row | {"label": labels[row["run"]]} for row in self.rows]
        plots = [self.plot("mz")] if self.usual_plot() == "mz" and rows else []
        sections = [Section("Results", plots=plots, tables=[Table(_RESULT_COLUMNS, rows)])]
        groups, notes = self.replicates
        if groups:
            verdicts = " ".join(row["message"] for row in self.comparisons(samples))
            table = Table(_GROUP_COLUMNS, [group.fields() for group in groups])
            plots = [groups_plot(groups)] if len(groups) <= 2 * _MOST_SERIES else []
            sections.append(Section("Replicates", "", _sentences(notes), verdicts, plots, [table]))
        sections += [*self.limits.sections, *(it.section() for it in self.weighings)]
        sections += [
            Section(f"Methods: {one.run.label}", text=text)
            for one in self.found
            if (text := _ccs_report(one, {}).methods)
        ]
        return Report("Collision cross sections", sections, facts)

    def _of_one(self, one: RunResults, facts: Mapping[str, Any]) -> Report:
        run, revision = one.run, one.revision
        about = {
            "Run": run.id,
            "Sample": run.sample,
            "Started (UTC)": run.started[:19].replace("T", " "),
            "Ended (UTC)": run.ended and run.ended[:19].replace("T", " "),
            "Outcome": run.outcome if run.ended else "not ended: the results are provisional",
            "Note": run.note,
        }
        report = _ccs_report(one, {key: it for key, it in {**about, **facts}.items() if it})
        sections = list(report.sections if one.results or one.ratios or not one.ions else ())
        sections += [*([spectrum_section(one.ions)] if one.ions else ()), *self.limits.sections]
        sections += [weighing.section() for weighing in self.weighings]
        if revision.number:
            text = f"Changed from the original: {revision.summary}."
            text += f" Reason: {revision.reason}" if revision.reason else ""
            title = f"Revision {revision.number}" + ", not saved" * (not revision.time)
            sections.insert(0, Section(title, warnings=_sentences(revision.notes), text=text))
        return replace(report, sections=sections)

    def _named_in_one_run(self) -> bool:
        return len(self.found) == 1 and 0 < len(self.found[0].results) <= _MOST_SERIES

    def _with_fits(self, one: RunResults) -> RunResults:
        return with_fits(self._journal, one) if self._journal else one

    def _views(self) -> dict[str, Fields]:
        if len(self.rows) > 4 * _MOST_SERIES and len(self.found) > 1:
            raise InputError(f"one figure holds {_MOST_SERIES} series: choose fewer runs")
        views: list[Fields] = [
            {"sample": one.run.sample or one.run.name, "run": one.run.id, **view}
            for one in self.found
            for view in self._with_fits(one).fits
            or [{**ion, **ion["fit"]} for ion in one.ions if ion.get("fit")]
        ]
        if not (views := [view for view in views if "density_m3" in view] or views):
            raise InputError("these runs have no fit, or no longer the shots to make one")
        if len(views) > _MOST_SERIES:
            raise InputError(
                f"these runs have {len(views)} series, and one figure holds {_MOST_SERIES}: choose "
                "fewer runs, or another figure"
            )
        return dict(zip(labels_of(views), views, strict=True))


def _experiment(one: RunResults) -> Experiment | None:
    """The results stand without it, should this release refuse what an earlier one took."""
    try:
        return one.setup.experiment if one.setup else None
    except InputError:
        return None


def _ccs_report(one: RunResults, facts: Mapping[str, Any]) -> Report:
    experiment = _experiment(one)
    rows = [*one.results, *one.ratios]
    report = ccs_report(rows, one.fits, title=one.run.label, facts=facts, experiment=experiment)
    return replace(report, methods=methods_text(one.rows(), one.fits, experiment))


def _revision_fields(one: RunResults) -> Row:
    revision = one.revision
    return {
        "revision": revision.number,
        "time": revision.time,
        "changes": revision.summary,
        "reason": revision.reason,
        "notes": "; ".join(revision.notes),
    }


def _sentences(notes: Sequence[str]) -> list[str]:
    return [f"{note[0].upper()}{note[1:]}." for note in notes]
