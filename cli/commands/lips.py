"""`crafti lips`: the pressure in the cell, and calibrations of the gauge and the valve."""

from typing import Annotated

import typer

from ...dsp import InputError
from ..output import warn
from ..series import SaveOption, SeriesJob, check_new_calibration, filled, series_command

IonOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The ion of known cross section; by default that of [lips]."),
]
ShotsOption = Annotated[
    bool, typer.Option("--shots", help="Give each shot's pressure instead of a calibration.")
]

_SHOT_COLUMNS = {
    "row": "Row",
    "pressure_pa": "Pressure (Pa)",
    "pressure_sd_pa": "±",
    "density_m3": "Density (/m³)",
    "gauge_ratio": "Gauge / cell",
    "flags": "Flags",
}
_CALIBRATION_COLUMNS = {
    "ion": "Ion",
    "gauge_ratio": "Gauge / cell",
    "gauge_ratio_sd": "±",
    "density_m3_per_ms": "Density (/m³) per ms",
    "density_sd_m3_per_ms": "±",
    "intercept_per_s": "Intercept (/s)",
    "energy_ev": "Energy (eV)",
    "reference_ccs_a2": "Reference (Å²)",
    "shots": "Shots",
    "flags": "Flags",
}


def register(app: typer.Typer) -> None:
    app.command()(lips)


@series_command
def lips(
    job: SeriesJob, ion: IonOption = None, save: SaveOption = None, each_shot: ShotsOption = False
) -> None:
    """Cell pressure from the linewidths of Ar+, or of any ion of known cross section.

    With a gauge_torr or valve_ms column the table calibrates that gauge or valve.
    """
    from ...analysis.calibrations.files import write_lips
    from ...analysis.reports.calibrations import lips_report, pressures_report
    from ...analysis.series import Analysis
    from ...analysis.tables.choices import with_some_probe
    from ...analysis.tables.lips import calibrate, shot_rows

    check_new_calibration(save, job.exports)
    config, ion = with_some_probe(job.load_config(), ion)
    table = job.read_table(config, default_ion=ion)
    calibrates = (table.gas_column or "").startswith(("gauge", "valve"))
    if save and not calibrates:
        raise InputError(f"{job.table_path}: a calibration needs a gauge_torr or valve_ms column")
    shots = job.read_shots(table, config, pair_rows=False)
    shots = [[seen] for shot in shots for seen in shot if seen.ion == ion]
    analysis = Analysis(config, max_tracks=None)
    job.take_all(analysis, shots)
    if analysis.probe is None:
        raise InputError(
            f"{job.table_path}: no row gives a decay rate of {ion}: choose another --ion"
        )

    made = calibrate(analysis.probe, config, job.table_path, len(shots)) if calibrates else None
    if made is None or each_shot:
        rows = shot_rows(analysis, shots)
        columns = filled(_SHOT_COLUMNS, rows, always=2)
        job.present(rows, columns, [], lambda: pressures_report(rows, job.facts))
    else:
        rows, view = [made.row], made.view
        columns = filled(_CALIBRATION_COLUMNS, rows, always=1)
        job.present(rows, columns, [view], lambda: lips_report(rows[0], view, job.facts))
    if save and made:
        write_lips(save, made.calibration, config, job.table_path.name)
        warn(f"saved {save}: use it with `crafti ccs --calibration`, or name it in [lips]")
