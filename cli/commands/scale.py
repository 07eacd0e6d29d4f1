"""`crafti scale`: put raw cross sections on the drift-tube scale."""

from pathlib import Path
from typing import Annotated

import typer

from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption, print_rows, warn
from ..series import ConfigOption, SaveOption, check_new_calibration, filled, warn_of_flags
from ..tables import EncodingOption, MapOption, SheetOption, mark, table_options

RawArgument = Annotated[
    Path,
    typer.Argument(metavar="TABLE", help="Columns ion and ccs_a2, as `crafti ccs --csv` writes."),
]

_COLUMNS = {
    "ion": "Ion",
    "ccs_a2": "Raw (Å²)",
    "ccs_sd_a2": "±",
    "ccs_drift_tube_a2": "Drift-tube scale (Å²)",
    "ccs_drift_tube_sd_a2": "±",
    "reference_a2": "Reference (Å²)",
    "flags": "Flags",
}


def register(app: typer.Typer) -> None:
    app.command()(scale)


def scale(
    table_path: RawArgument,
    config_path: ConfigOption,
    save: SaveOption = None,
    sheet: SheetOption = None,
    mapped: MapOption = None,
    encoding: EncodingOption = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Calibrate raw cross sections against reference ions' drift-tube values.

    The values of the tetraalkylammonium ions, in N2, are built in.
    """
    from ...analysis.calibrations.files import write_scale
    from ...analysis.reports.calibrations import scale_equation, scale_report
    from ...analysis.tables.scale import make_scale
    from ...config import load_config

    exports = Exports(report, csv, [table_path, config_path])
    check_new_calibration(save, exports)
    config = load_config(config_path)
    made = make_scale(table_path, config, table_options(sheet, mapped, encoding))
    mark(made.rows, str(table_path))
    print_rows(made.rows, filled(_COLUMNS, made.rows, always=2), as_json=as_json)
    if not as_json:
        print(f"\n{scale_equation(made.rows[0])}")
    warn_of_flags(made.rows)
    facts = {"Table": table_path.name, "Config": config_path.name}
    exports.write(made.rows, lambda: scale_report(made.rows, facts))
    if save:
        write_scale(save, made.calibration, made.references, config, table_path.name)
        warn(f"saved {save}: use it with `crafti ccs --scale`, or name it in [scale]")
