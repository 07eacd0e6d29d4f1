"""`crafti ccs --all`: a cross section for every ion of a series' transients."""

from collections.abc import Sequence
from functools import partial

from ..analysis.calibrations.files import load_calibrations
from ..analysis.spectrum.every_ion import EveryIon
from ..analysis.spectrum.report import spectrum_report
from ..analysis.spectrum.tables import take_table
from ..analysis.tables.choices import with_argon_probe
from ..analysis.tables.series import GAS_CHOICES
from ..config import Config
from ..dsp import InputError
from .output import warn
from .progress import progress
from .series import SeriesJob, filled

_COLUMNS = {
    "ion": "Ion",
    "charge": "z",
    "ccs_a2": "CCS (Å²)",
    "ccs_sd_a2": "± stat.",
    "ccs_systematic_a2": "± syst.",
    "known_ccs_a2": "Known",
    "ccs_drift_tube_a2": "Drift-tube scale",
    "energy_ev": "Energy (eV)",
    "shots": "Shots",
    "flags": "Flags",
}
_MOST_NAMED = 5


def ccs_of_every_ion(job: SeriesJob, config: Config) -> None:
    if job.lorentzian:
        raise InputError("--lorentzian fits named ions only: use --estimator exponential")
    table = job.read_table(config, every_ion=True)
    if table.gas_column == "valve_ms" and config.ion:
        config = with_argon_probe(config)
    no_pressure = table.gas_column is None and config.lips is None
    by_standards = no_pressure or config.analyzer.kind == "orbitrap"
    every_ion = EveryIon(config, load_calibrations(config), by_standards=by_standards)
    take_table(every_ion, table, job.read_options(config), partial(progress, what="Fitting files"))
    if every_ion.lacks_speeds:
        raise InputError(f"{job.config_path}: {every_ion.problems[0]}")

    method = "internal_standard" if by_standards else "slope"
    rows = [row for row in every_ion.results() if row["method"] == method]
    if not rows:
        raise InputError(f"{job.table_path}: {_why_nothing(every_ion, by_standards)}")
    for row in rows:
        del row["fit"]
    report = partial(spectrum_report, rows, job.facts, config)
    job.present(rows, filled(_COLUMNS, rows, always=4), [], report)
    for problem in every_ion.problems:
        warn(problem)
    answered = {row["number"] for row in rows} | (every_ion.standards if by_standards else set())
    answered |= every_ion.of_lips
    lost = [ion["ion"] for ion in every_ion.found() if ion["number"] not in answered]
    _warn_of(lost, "found, but no shot gave a decay rate")
    _warn_of(every_ion.unseen_suspects(), "named, but not found in the spectrum")


def _why_nothing(every_ion: EveryIon, by_standards: bool) -> str:
    if not every_ion.ions:
        return "no ion was found: look at one file with `crafti spectrum`"
    if by_standards:
        return (
            "no internal standard was found: list one with its ccs_a2 in the [spectrum] suspects, "
            f"or give the table one of the columns {GAS_CHOICES}"
        )
    return "no ion has a decay rate at a known density: pulse times need a --calibration"


def _warn_of(names: Sequence[str], what: str) -> None:
    more = f"; and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    if names:
        warn(f"{what}: {'; '.join(names[:_MOST_NAMED])}{more}")
