"""`crafti lips`: the pressure in the cell, and calibrations of the gauge and the valve."""

from typing import Annotated

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption, print_rows, warn
from ..series import (
    ConfigOption,
    LorentzianOption,
    RateOption,
    SaveOption,
    TableArgument,
    check_new_calibration,
    filled,
    read_shots,
    take_all,
    warn_of_flags,
    warn_of_rejected,
)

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


def lips(
    table_path: TableArgument,
    config_path: ConfigOption,
    ion: IonOption = None,
    save: SaveOption = None,
    each_shot: ShotsOption = False,
    rate: RateOption = None,
    lorentzian: LorentzianOption = False,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Cell pressure from the linewidths of Ar+, or of any ion of known cross section.

    With a gauge_torr or valve_ms column the table calibrates that gauge or valve.
    """
    from ...analysis.calibrations.files import write_lips
    from ...analysis.reports.calibrations import lips_report, pressures_report
    from ...analysis.series import Analysis
    from ...analysis.tables.choices import with_some_probe
    from ...analysis.tables.lips import calibrate, shot_rows
    from ...analysis.tables.series import read_series
    from ...config import load_config

    exports = Exports(report, csv, [table_path, config_path])
    check_new_calibration(save, exports)
    config, ion = with_some_probe(load_config(config_path), ion)
    table = read_series(table_path, config, default_ion=ion)
    exports.spare(table.files)
    calibrates = (table.gas_column or "").startswith(("gauge", "valve"))
    if save and not calibrates:
        raise InputError(f"{table_path}: a calibration needs a gauge_torr or valve_ms column")
    shots = read_shots(table, config, rate, lorentzian=lorentzian, pair_rows=False)
    shots = [[seen] for shot in shots for seen in shot if seen.ion == ion]
    analysis = Analysis(config, max_tracks=None)
    take_all(analysis, shots, config_path)
    if analysis.probe is None:
        raise InputError(f"{table_path}: no row gives a decay rate of {ion}: choose another --ion")

    facts = {"Table": table_path.name, "Config": config_path.name}
    made = calibrate(analysis.probe, config, table_path, len(shots)) if calibrates else None
    if made is None or each_shot:
        rows = shot_rows(analysis, shots)
        print_rows(rows, filled(_SHOT_COLUMNS, rows, always=2), as_json=as_json)
        exports.write(rows, lambda: pressures_report(rows, facts))
    else:
        rows = [made.row]
        print_rows(rows, filled(_CALIBRATION_COLUMNS, rows, always=1), as_json=as_json)
        warn_of_rejected([made.view])
        exports.write(rows, lambda: lips_report(made.row, made.view, facts))
    warn_of_flags(rows)
    if save and made:
        write_lips(save, made.calibration, config, table_path.name)
        warn(f"saved {save}: use it with `crafti ccs --calibration`, or name it in [lips]")
