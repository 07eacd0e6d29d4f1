"""`crafti ratio`: relative cross sections, with no pressure known."""

from typing import Annotated

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption, print_rows
from ..series import (
    ConfigOption,
    LorentzianOption,
    RateOption,
    TableArgument,
    filled,
    read_shots,
    take_all,
    warn_of_flags,
    warn_of_rejected,
)

ReferenceOption = Annotated[
    str | None,
    typer.Option(
        "--reference",
        metavar="ION",
        help="The denominator. By default each ion with a `reference_ccs`, or else the first ion.",
    ),
]

_COLUMNS = {
    "ion": "Ion",
    "reference": "Over",
    "ratio": "Ratio",
    "ratio_sd": "± stat.",
    "ratio_systematic": "± syst.",
    "ccs_a2": "CCS (Å²)",
    "ccs_sd_a2": "± stat.",
    "energy_ev": "Energy (eV)",
    "reference_energy_ev": "Reference's (eV)",
    "shots": "Shots",
    "flags": "Flags",
}


def register(app: typer.Typer) -> None:
    app.command()(ratio)


def ratio(
    table_path: TableArgument,
    config_path: ConfigOption,
    reference: ReferenceOption = None,
    rate: RateOption = None,
    lorentzian: LorentzianOption = False,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Ratios of the cross sections of ions measured in the same transients (multi-CRAFTI)."""
    from ...analysis.reports import ccs_report
    from ...analysis.series import Analysis
    from ...analysis.tables.series import read_series
    from ...config import load_config

    exports = Exports(report, csv, [table_path, config_path])
    # Here the LIPS ion is an ion like any other.
    config = load_config(config_path).model_copy(update={"lips": None})
    if len(config.ion) < 2:
        raise InputError(f"{config_path}: a ratio needs two ions: add an [[ion]]")
    table = read_series(table_path, config)
    exports.spare(table.files)
    shots = read_shots(table, config, rate, lorentzian=lorentzian, pair_rows=True)
    if reference is None and not any(ion.reference_ccs for ion in config.ion):
        paired = {seen.ion for shot in shots if len(shot) > 1 for seen in shot}
        reference = next((name for name in config.ions if name in paired), None)
    analysis = Analysis(config, reference=reference, max_tracks=None)
    take_all(analysis, shots, config_path)

    rows = [row for kind, row in analysis.results() if kind == "ratio"]
    if not rows:
        raise InputError(
            f"{table_path}: no ion shares a transient with the reference ion: give the rows of "
            "one transient the same `shot`, or choose another --reference"
        )
    views = analysis.ratio_views()
    print_rows(rows, filled(_COLUMNS, rows, always=4), as_json=as_json)
    warn_of_rejected(views)
    warn_of_flags(rows)
    facts = {"Table": table_path.name, "Config": config_path.name}
    exports.write(rows, lambda: ccs_report(rows, views, title="Cross-section ratios", facts=facts))
