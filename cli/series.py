"""What the commands that read a series table share."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..dsp import InputError
from .exports import Exports, check_output
from .output import Row, warn
from .progress import progress

if TYPE_CHECKING:
    from ..analysis.series import Analysis, Observation
    from ..analysis.tables.series import SeriesTable
    from ..config import Config

TableArgument = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A .csv, .tsv or .txt table of widths or files.")
]
ConfigOption = Annotated[
    Path, typer.Option("--config", metavar="CONFIG", help="The analyzer, the gas and the ions.")
]
RateOption = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="The sample rate of files that do not say."),
]
LorentzianOption = Annotated[
    bool, typer.Option("--lorentzian", help="Fit the files' spectra as the papers do, to compare.")
]
SaveOption = Annotated[
    Path | None, typer.Option("--save", metavar="FILE.toml", help="Write the calibration.")
]

_MOST_WARNINGS = 5


def read_shots(
    table: "SeriesTable", config: "Config", rate: float | None, *, lorentzian: bool, pair_rows: bool
) -> "list[list[Observation]]":
    from dataclasses import replace

    from ..analysis.tables.shots import fit_files, gather_shots
    from ..firmware_interfaces.files import ReadOptions

    options = config.digitizer.read_options() if config.digitizer else ReadOptions()
    if rate is not None:
        options = replace(options, sample_rate_hz=rate)
    shown = partial(progress, what="Fitting files")
    fitted = fit_files(table, config, options, lorentzian=lorentzian, progress=shown)
    gathered = gather_shots(table, fitted, pair_rows=pair_rows)
    warn_some(gathered.skipped, len(gathered.skipped))
    if not gathered.shots:
        raise InputError(
            f"{table.path}: no row gives a usable decay rate: look at one file with `crafti fit`"
        )
    return gathered.shots


def take_all(analysis: "Analysis", shots: "Sequence[list[Observation]]", config: Path) -> None:
    for shot in progress(shots, "Analysing shots"):
        analysis.take(shot)
    if problems := analysis.problems:
        raise InputError(f"{config}: {problems[0]}")


def check_new_calibration(path: Path | None, exports: Exports) -> None:
    """Results name the calibration that they used, so none is ever replaced."""
    if path is None:
        return
    check_output(path, "--save", exports.inputs)
    if path.exists():
        raise InputError(f"--save {path}: it exists, and results may name it: choose a new name")
    if path.resolve() in (other.resolve() for other in (exports.report, exports.csv) if other):
        raise InputError(f"--save {path}: another option names it too: give each its own file")


def warn_some(messages: Sequence[str], total: int) -> None:
    shown = messages[:_MOST_WARNINGS]
    for message in shown:
        warn(message)
    if total > len(shown):
        warn(f"and {total - len(shown)} more like it")


def warn_of_rejected(views: Sequence[Row]) -> None:
    messages = [
        f"{label}: {view['ion']} lies far from the line of the other shots, and was left out"
        for view in views
        for label in view["labels"]
        if label
    ]
    warn_some(messages, sum(view["rejected"] for view in views))


def warn_of_flags(rows: Iterable[Row]) -> None:
    """Say once, in plain words, what each flag means."""
    from ..analysis.flags import explain_all

    flags = (flag for row in rows for flag in (*row["flags"], *row.get("drift_tube_flags", ())))
    for meaning in explain_all(flags):
        warn(meaning)


def filled(columns: dict[str, str], rows: Sequence[Row], always: int) -> dict[str, str]:
    """The first `always` columns, and the others if any row has something in them."""
    return {
        key: heading
        for index, (key, heading) in enumerate(columns.items())
        if index < always or any(row.get(key) not in (None, []) for row in rows)
    }
