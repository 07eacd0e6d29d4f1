"""`crafti energy`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption, warn
from ..runs import FindOption, RunsOption, runs_asked_for
from ..series import EstimatorOption, RateOption, SeriesJob, warn_of_rejected
from ..studies import present, quantity, with_unit
from ..tables import EncodingOption, MapOption, SheetOption, table_options
from ..transient_files import ChannelOption
from .ccs import CalibrationOption
from .journal import journal_at

if TYPE_CHECKING:
    from ...analysis.studies.limits import Point

_COLUMNS = {
    "sample": "sample",
    "ion": "ion",
    "method": "method",
    "reference": "reference",
    "ccs_a2": "limit (Å²)",
    "ccs_sd_a2": "±",
    "ratio": "limiting ratio",
    "ratio_sd": "±",
    "tau_ev": "tau (eV)",
    "points": "points",
    "plateau_reached": "plateau",
    "flags": "flags",
}


def register(app: typer.Typer) -> None:
    app.command()(energy)


def energy(
    table: Annotated[Path, typer.Argument(metavar="TABLE|CONFIG")],
    run: RunsOption = None,
    find: FindOption = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read TABLE as `crafti ccs` does.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="ION", help="The ion that ratios are taken to.")
    ] = None,
    calibration: CalibrationOption = None,
    rate: RateOption = None,
    estimator: EstimatorOption = None,
    min_energy: Annotated[str | None, with_unit("Leave out the points below this energy.")] = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
    channel: ChannelOption = None,
    sheet: SheetOption = None,
    mapped: MapOption = None,
    encoding: EncodingOption = None,
) -> None:
    """The high-energy limit of cross sections and of their ratios.

    With --config, TABLE is a series of widths or files at several excitations. Without, it has
    energy_ev and either ccs_a2 or ratio. An instrument's CONFIG or data folder in its place gives
    the results of runs: by default, of the newest energy scan.
    """
    from ...analysis.studies.energy import read_points, study_energy
    from ...dsp.physics.constants import ELECTRON_VOLT
    from ...firmware_interfaces.files.errors import naming

    exports = Exports(report, csv, [table, config])
    lowest_ev = (quantity("--min-energy", min_energy, "energy", zero=True) or 0.0) / ELECTRON_VOLT
    of_series = reference or calibration or rate or estimator or channel
    of_runs = run or find or table.is_dir() or table.suffix.lower() in (".toml", ".sqlite")
    if of_runs and (config or of_series or sheet or mapped or encoding):
        raise InputError("runs are taken as they are on record: `crafti reanalyse` changes them")
    if of_runs:
        points = _of_runs(table, run or [], find)
    elif config is not None:
        reading = channel, sheet, mapped, encoding
        job = SeriesJob(table, config, rate, estimator, False, report, csv, False, *reading)
        points = _analysed(job, reference, calibration or [])
    elif of_series:
        raise InputError(
            "--reference, --calibration, --rate, --estimator and --channel need --config as well"
        )
    else:
        points = read_points(table, table_options(sheet, mapped, encoding))
    with naming(str(table)):
        findings = study_energy(points, lowest_ev * (1 - 1e-9))
    facts = {"Table": table.name} | ({"Config": config.name} if config else {})
    present(findings, _COLUMNS, exports, "High-energy limits", facts, as_json=as_json)


def _of_runs(place: Path, names: list[str], find: str | None) -> "list[Point]":
    from ...daemon.results.revisions import read_results
    from ...daemon.results.selection import Selection

    journal = journal_at(place)
    runs = runs_asked_for(journal, names, find)
    if not (names or find):
        if not (scans := [run.scan for run in runs if run.scan]):
            raise InputError(
                f"{place}: no energy scan is on record: name runs with --run or --find"
            )
        runs = [run for run in runs if run.scan == scans[-1]]
    found = [read_results(journal, run) for run in runs]
    points, notes = Selection(journal, found, chosen=bool(names)).energy_points
    for note in [*notes, *([str(journal.damage)] if journal.damage else [])]:
        warn(note)
    return points


def _analysed(job: SeriesJob, reference: str | None, calibrations: list[Path]) -> "list[Point]":
    """The cross section and the ratios at each excitation of a series."""
    from ...analysis.calibrations.files import load_calibrations
    from ...analysis.series import Analysis
    from ...analysis.tables.choices import with_argon_probe, with_calibrations

    config = with_calibrations(job.load_config(), calibrations, None)
    if config.analyzer.kind != "icr":
        raise InputError(
            f"{job.config_path}: only an ICR's records carry their energy: leave --config out, and "
            "give a table of energy_ev and ccs_a2"
        )
    table = job.read_table(config)
    if table.gas_column == "valve_ms":
        config = with_argon_probe(config)
    analysis = Analysis(config, load_calibrations(config), reference=reference, max_tracks=None)
    shots = job.read_shots(table, config, pair_rows=table.gas_column is None)
    job.take_all(analysis, shots)
    warn_of_rejected([*analysis.views(), *analysis.ratio_views()])
    return [fields for _, fields in analysis.results()]
