"""`crafti ratio`: relative cross sections, with no pressure known."""

from functools import partial
from typing import Annotated

import typer

from ...dsp import InputError
from ..series import SeriesJob, filled, series_command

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


@series_command
def ratio(job: SeriesJob, reference: ReferenceOption = None) -> None:
    """Ratios of the cross sections of ions measured in the same transients (multi-CRAFTI)."""
    from ...analysis.reports import ccs_report
    from ...analysis.series import Analysis

    # Here the LIPS ion is an ion like any other.
    config = job.load_config().model_copy(update={"lips": None})
    if len(config.ion) < 2:
        raise InputError(f"{job.config_path}: a ratio needs two ions: add an [[ion]]")
    table = job.read_table(config)
    shots = job.read_shots(table, config, pair_rows=True)
    if reference is None and not any(ion.reference_ccs for ion in config.ion):
        paired = {seen.ion for shot in shots if len(shot) > 1 for seen in shot}
        reference = next((name for name in config.ions if name in paired), None)
    analysis = Analysis(config, reference=reference, max_tracks=None)
    job.take_all(analysis, shots)

    rows = [row for kind, row in analysis.results() if kind == "ratio"]
    if not rows:
        raise InputError(
            f"{job.table_path}: no ion shares a transient with the reference ion: give the rows of "
            "one transient the same `shot`, or choose another --reference"
        )
    views = analysis.ratio_views()
    report = partial(ccs_report, rows, views, title="Cross-section ratios", facts=job.facts)
    job.present(rows, filled(_COLUMNS, rows, always=4), views, report)
