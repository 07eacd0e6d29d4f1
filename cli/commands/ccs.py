"""`crafti ccs`: cross sections from a pressure series."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp import InputError
from ..output import warn
from ..series import SeriesJob, filled, series_command

if TYPE_CHECKING:
    from ...analysis.tables.series import SeriesTable
    from ...config import Config

CalibrationOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--calibration",
        metavar="FILE.toml",
        help="A calibration from `crafti lips`. Give two for before and after the series.",
    ),
]
ScaleOption = Annotated[
    Path | None,
    typer.Option("--scale", metavar="FILE.toml", help="A drift-tube scale from `crafti scale`."),
]
AllOption = Annotated[
    bool, typer.Option("--all", help="Give every ion of the spectrum one, named or not.")
]

_COLUMNS = {
    "ion": "Ion",
    "ccs_a2": "CCS (Å²)",
    "ccs_sd_a2": "± stat.",
    "ccs_systematic_a2": "± syst.",
    "ccs_drift_tube_a2": "Drift-tube scale",
    "ccs_drift_tube_sd_a2": "±",
    "energy_ev": "Energy (eV)",
    "intercept_per_s": "Intercept (/s)",
    "shots": "Shots",
    "density_source": "Density",
    "calibration_difference": "After/before - 1",
    "reference": "Reference",
    "flags": "Flags",
}


def register(app: typer.Typer) -> None:
    app.command()(ccs)


@series_command
def ccs(
    job: SeriesJob,
    calibration: CalibrationOption = None,
    scale: ScaleOption = None,
    every_ion: AllOption = False,
) -> None:
    """Cross sections from a series of transients or linewidths at several pressures.

    With no pressure in the table, or in an Orbitrap, they come from the ions whose
    `reference_ccs` the config gives.
    """
    from ...analysis.calibrations.files import load_calibrations
    from ...analysis.reports import ccs_report
    from ...analysis.series import Analysis
    from ...analysis.tables.choices import with_argon_probe, with_calibrations

    config = with_calibrations(job.load_config(), calibration or [], scale)
    if every_ion:
        from ..every_ion import ccs_of_every_ion

        ccs_of_every_ion(job, config)
        return
    table = job.read_table(config)
    if table.gas_column == "valve_ms":
        config = with_argon_probe(config)
    by_standards = _needs_standards(table, config)
    analysis = Analysis(config, load_calibrations(config), max_tracks=None)
    pair_rows = by_standards or table.gas_column is None
    shots = job.read_shots(table, config, pair_rows=pair_rows)
    job.take_all(analysis, shots)

    method = "internal_standard" if by_standards else "slope"
    rows = [row for kind, row in analysis.results() if kind == "ccs" and row["method"] == method]
    if table.gas_column == "valve_ms" and all(row["density_source"] == "valve" for row in rows):
        raise InputError(
            f"{job.table_path}: pulse times need a calibration: make one with "
            "`crafti lips --save` and give it with --calibration, or add rows of the [lips] ion to "
            "the table"
        )
    if not rows:
        raise InputError(f"{job.table_path}: {_why_nothing(table, by_standards)}")
    views = analysis.ratio_views() if by_standards else analysis.views()
    columns = filled(_COLUMNS, rows, always=4)
    job.present(rows, columns, views, lambda: ccs_report(rows, views, facts=job.facts))
    _warn_of_missing(table, config, {row["ion"] for row in rows}, by_standards)


def _needs_standards(table: "SeriesTable", config: "Config") -> bool:
    from ...analysis.tables.series import GAS_CHOICES

    probe = config.lips.ion if config.lips else None
    in_orbitrap = config.analyzer.kind == "orbitrap"
    if not in_orbitrap and table.gas_column is not None:
        return False
    if any(ion.is_standard and ion.name != probe for ion in config.ion):
        return True
    if in_orbitrap:
        raise InputError("an Orbitrap needs a reference ion: give one [[ion]] a `reference_ccs`")
    if probe is None or {row.ion for row in table.rows}.isdisjoint({probe, None}):
        raise InputError(
            f"{table.path} has no column for the gas: add one of {GAS_CHOICES}, or "
            "give an [[ion]] a `reference_ccs` to make it an internal standard"
        )
    return False


def _why_nothing(table: "SeriesTable", by_standards: bool) -> str:
    if by_standards or table.gas_column is None:
        return (
            "no ion shares a transient with the reference ion: give the rows of one transient the "
            "same `shot`"
        )
    return "only the [lips] ion was measured: add another ion's rows, or use `crafti lips`"


def _warn_of_missing(
    table: "SeriesTable", config: "Config", answered: set[str], by_standards: bool
) -> None:
    asked = {row.ion for row in table.rows}
    for ion in config.ion:
        is_probe = config.lips is not None and config.lips.ion == ion.name
        is_reference = is_probe or (by_standards and ion.is_standard)
        if asked & {ion.name, None} and ion.name not in answered and not is_reference:
            warn(f"{ion.name} has no result: none of its shots could be used")
