"""An ion's candidate structures, held against the best that was measured of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...config.experiment import Experiment
from ...dsp import CraftiError
from ..flags import explain_all
from ..reports import Section
from ..structures import Judgement, judge, verdict_section
from ..structures.configured import Predictor, mismatch
from .replicates import Group, Row


@dataclass(frozen=True)
class Weighing:
    """`measured` is a mean or a high-energy limit. With no `judgement`, the `doubts` say why."""

    measured: Row
    judgement: Judgement | None
    doubts: Sequence[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        measured, sample = self.measured, self.measured.get("sample")
        by_standard = ", by internal standard" * (measured["method"] == "internal_standard")
        of_sample = f" of {sample}" if sample else ""
        return f"{measured['ion']}{of_sample} in {measured['gas']}{by_standard}"

    @property
    def basis(self) -> str:
        if "highest_energy_ev" in self.measured:
            return "The measurement is the high-energy limit, with its total error."
        energy, n = self.measured.get("energy_ev"), self.measured["n"]
        return (
            f"The measurement is {f'the mean of {n} runs' if n > 1 else 'one run'}"
            f"{f' at {energy:.3g} eV' if energy else ''}, with its total error. Below the plateau "
            "it would be too low: an energy scan gives the limit."
        )

    @property
    def words(self) -> str:
        verdict = [self.judgement.words, self.basis] if self.judgement else []
        return " ".join([f"{self.title}:", *verdict, *self.doubts])

    def rows(self) -> list[dict[str, Any]]:
        about = {key: self.measured.get(key) for key in ("sample", "ion")}
        of_limit = {"against_limit": "highest_energy_ev" in self.measured, "message": self.words}
        return [about | row | of_limit for row in (self.judgement.rows() if self.judgement else ())]

    def section(self) -> Section:
        title = f"Candidates for {self.title}"
        if self.judgement is None:
            return Section(title, warnings=self.doubts)
        section = verdict_section(self.judgement, title)
        warnings = [*self.doubts, *section.warnings]
        return replace(section, warnings=warnings, text=f"{section.text} {self.basis}")


def weigh_candidates(
    groups: Sequence[Group],
    limits: Sequence[Row],
    experiments: Mapping[str, Sequence[Experiment]],
    data_dir: Path | None,
) -> list[Weighing]:
    """For each sample and ion that has candidates. Prediction takes from milliseconds to minutes.

    Of the `experiments` given for a run, the first that names candidates for the ion counts.
    """
    highest: dict[tuple[Any, ...], Group] = {}
    for group in sorted(groups, key=lambda group: group.rows[0].get("energy_ev") or 0):
        highest[_subject(group.rows[0])] = group
    limit_of = {_subject(row): row for row in limits if row.get("ccs_a2")}
    weighings = []
    for subject, group in highest.items():
        last = group.rows[-1]
        for experiment in experiments[last["run"]]:
            if last["ion"] in experiment.ions and experiment.ion_table(last["ion"]).candidates:
                measured = limit_of.get(subject) or group.fields()
                weighings.append(_weigh(measured, last, experiment, data_dir))
                break
    return weighings


def _subject(row: Row) -> tuple[Any, ...]:
    """The runs of a scan have names of their own, so that only a sample sets runs apart."""
    return tuple(map(row.get, ("sample", "ion", "method", "gas", "convention")))


def _weigh(measured: Row, row: Row, experiment: Experiment, data_dir: Path | None) -> Weighing:
    ion = experiment.ion_table(row["ion"])
    predictor = Predictor(experiment.prediction, data_dir)
    predictions, doubts = [], explain_all(measured["flags"])
    if row.get("mz") and abs(ion.build().mz / row["mz"] - 1) > 1e-3:
        return Weighing(measured, None, ["The candidates are those of another ion of that name."])
    for file in ion.candidates:
        try:
            prediction = predictor.predict(file, ion, row["gas"], row["temperature_k"])
        except (CraftiError, OSError) as error:
            doubts.append(f"A candidate was not judged: {error}.")
            continue
        predictions.append(prediction)
        doubts += [f"{problem}." for problem in [mismatch(prediction, ion)] if problem]
    if row.get("convention") == "published":
        doubts.append("The published equation for the speed halves a measured cross section.")
    sd = math.hypot(measured.get("ccs_sd_a2") or 0, measured.get("ccs_systematic_a2") or 0)
    if not (predictions and sd):
        return Weighing(measured, None, doubts or ["The measurement has no error to judge by."])
    model_sd = experiment.prediction.model_sd
    return Weighing(measured, judge(predictions, measured["ccs_a2"], sd, model_sd=model_sd), doubts)
