"""The report of every ion of a spectrum."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...config.experiment import Experiment
from ..flags import explain, label
from ..reports import Report, Section, Table, mz_plot
from ..reports.methods import methods_text

COLUMNS = {
    "ion": "Ion",
    "mz": "m/z",
    "charge": "z",
    "ccs_a2": "CCS (Å²)",
    "ccs_systematic_a2": "± syst.",
    "known_ccs_a2": "Known (Å²)",
    "energy_ev": "Energy (eV)",
    "shots": "Shots",
    "flags": "Flags",
}


def flag_counts(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    counts = Counter(flag for row in rows for flag in row["flags"])
    return [
        f"{label(flag)}, {n} of {len(rows)}: {explain(flag)}" for flag, n in counts.most_common()
    ]


def spectrum_section(rows: Sequence[Mapping[str, Any]]) -> Section:
    answered = sum(row.get("ccs_a2") is not None for row in rows)
    columns = {key: name for key, name in COLUMNS.items() if any(row.get(key) for row in rows)}
    return Section(
        "Every ion",
        f"{answered} of {len(rows)} ions have a cross section",
        flag_counts(rows),
        "Errors are one statistical standard deviation. The collision energy differs from ion to "
        "ion, and a cross section depends on it: compare ions of like energy.",
        plots=[mz_plot(rows)],
        tables=[Table(columns, rows)],
    )


def spectrum_report(
    rows: Sequence[Mapping[str, Any]], facts: Mapping[str, Any], experiment: Experiment
) -> Report:
    methods = methods_text(rows, (), experiment)
    return Report("Collision cross sections", [spectrum_section(rows)], facts, methods)
