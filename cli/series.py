"""What the commands that read a series table share."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..analysis.flags import explain, explain_all
from ..dsp import InputError
from .archived import as_configured
from .exports import CsvOption, Exports, ReportOption, check_output
from .output import JsonOption, Row, print_rows, warn
from .progress import progress
from .tables import EncodingOption, MapOption, SheetOption, mark, table_options
from .transient_files import ChannelOption

if TYPE_CHECKING:
    from ..analysis.reports import Report
    from ..analysis.series import Analysis, Observation
    from ..analysis.tables.series import SeriesTable
    from ..config import Config
    from ..firmware_interfaces.files import ReadOptions, TextTable

TableArgument = Annotated[
    Path, typer.Argument(metavar="TABLE", help="Widths or files, as text or in a workbook.")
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


class Estimator(StrEnum):
    SHARED_ENVELOPE = "shared_envelope"
    EXPONENTIAL = "exponential"


EstimatorOption = Annotated[
    Estimator | None,
    typer.Option(
        help="`exponential` gives each shot one decay rate, as the papers do, to compare."
    ),
]
SaveOption = Annotated[
    Path | None, typer.Option("--save", metavar="FILE.toml", help="Write the calibration.")
]

_MOST_WARNINGS = 5


@dataclass
class SeriesJob:
    """The arguments that these commands share, and the steps from a table to an analysis."""

    table_path: TableArgument
    config_path: ConfigOption
    rate: RateOption = None
    estimator: EstimatorOption = None
    lorentzian: LorentzianOption = False
    report: ReportOption = None
    csv: CsvOption = None
    as_json: JsonOption = False
    channel: ChannelOption = None
    sheet: SheetOption = None
    mapped: MapOption = None
    encoding: EncodingOption = None

    def __post_init__(self) -> None:
        self.exports = Exports(self.report, self.csv, [self.table_path, self.config_path])
        self.facts = {"Table": self.table_path.name, "Config": self.config_path.name}
        self._options = table_options(self.sheet, self.mapped, self.encoding)
        self._cells: TextTable | None = None

    def load_config(self) -> "Config":
        """The config, as the options and the table's own temperature change it."""
        from ..analysis.tables.conditions import as_measured
        from ..config import load_config
        from ..config.methods import AnalysisTable

        config = load_config(self.config_path)
        config = as_measured(config, self._open(config))
        if self.estimator is None:
            return config
        if self.lorentzian and self.estimator == Estimator.SHARED_ENVELOPE:
            raise InputError("--lorentzian gives widths, which have no envelope: leave one out")
        chosen = AnalysisTable(estimator=self.estimator.value)
        return config.model_copy(update={"analysis": chosen})

    def _open(self, config: "Config") -> "TextTable":
        from ..analysis.tables.series import open_series

        self._cells = self._cells or open_series(self.table_path, config, self._options)
        return self._cells

    def read_table(
        self, config: "Config", default_ion: str | None = None, *, every_ion: bool = False
    ) -> "SeriesTable":
        from ..analysis.tables.series import series_of

        table = series_of(self._open(config), config, default_ion, every_ion=every_ion)
        self.exports.spare(table.files)
        return as_configured(table, config)

    def read_options(self, config: "Config") -> "ReadOptions":
        """The config says how to read the files, unless an option does."""
        from ..firmware_interfaces.files import ReadOptions

        options = config.digitizer.read_options() if config.digitizer else ReadOptions()
        rate = options.sample_rate_hz if self.rate is None else self.rate
        return replace(options, sample_rate_hz=rate, channel=self.channel or options.channel)

    def read_shots(
        self, table: "SeriesTable", config: "Config", *, pair_rows: bool
    ) -> "list[list[Observation]]":
        from ..analysis.tables.shots import fit_files, gather_shots

        options, shown = self.read_options(config), partial(progress, what="Fitting files")
        fitted = fit_files(table, config, options, lorentzian=self.lorentzian, progress=shown)
        mixed = [
            f"{path} holds several signals, each taken for a shot: choose one with --channel"
            for path, records in fitted.items()
            if len({record.source for record in records}) > 1
        ]
        warn_some(mixed, len(mixed))
        gathered = gather_shots(table, fitted, pair_rows=pair_rows)
        warn_some(gathered.skipped, len(gathered.skipped))
        if all(seen.missed for shot in gathered.shots for seen in shot):
            raise InputError(
                f"{table.path}: no row gives a usable decay rate: look at one file with "
                "`crafti fit`"
            )
        return gathered.shots

    def take_all(self, analysis: "Analysis", shots: "Sequence[list[Observation]]") -> None:
        for shot in progress(shots, "Analysing shots"):
            analysis.take(shot)
        if problems := analysis.problems:
            raise InputError(f"{self.config_path}: {problems[0]}")

    def present(
        self,
        rows: Sequence[dict[str, Any]],
        columns: dict[str, str],
        views: Sequence[Row],
        report: Callable[[], "Report"],
    ) -> None:
        mark(rows, self._cells.source if self._cells else None, self._cells)
        if any(row["flags"] for row in rows):
            columns = columns | {"flags": "Flags"}
        print_rows(rows, columns, as_json=self.as_json)
        warn_of_rejected(views)
        warn_of_flags(rows)
        if not self.as_json and any("assumes_exponentials" in row.get("notes", ()) for row in rows):
            warn(explain("assumes_exponentials"))
        self.exports.write(rows, report)


def series_command(command: Callable[..., None]) -> Callable[..., None]:
    """Spell a command's first parameter, a `SeriesJob`, out as the arguments that Typer wants."""
    shared = list(inspect.signature(SeriesJob).parameters.values())
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command, assigned=("__name__", "__doc__"))
    def run(**given: Any) -> None:
        command(SeriesJob(**{one.name: given.pop(one.name) for one in shared}), **given)

    parameters = [*shared[:2], *own, *shared[2:]]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run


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
