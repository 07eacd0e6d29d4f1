"""`--report` and `--csv`, for every command that has them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..dsp import InputError
from .output import Row

if TYPE_CHECKING:
    from ..analysis.reports import Report

ReportOption = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE.html", help="Also write a self-contained page."),
]
CsvOption = Annotated[
    Path | None,
    typer.Option("--csv", metavar="FILE.csv", help="Also write the rows: CSV, or an .xlsx."),
]


def check_output(path: Path, option: str, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any long work, a file that cannot be written or that is being read."""
    if path.is_dir():
        raise InputError(f"{option} {path}: that is a folder: name a file")
    if not path.parent.is_dir():
        raise InputError(f"{option} {path}: there is no folder {path.parent}: create it first")
    if path.exists() and any(read and read.exists() and path.samefile(read) for read in inputs):
        raise InputError(f"{option} {path} would overwrite an input: choose another name")


def is_workbook(path: Path) -> bool:
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods"):
        raise InputError(f"{path}: a table is written as .xlsx or .csv: change its ending")
    return path.suffix.lower() == ".xlsx"


def write_tables(path: Path, tables: Mapping[str, Sequence[Row]]) -> None:
    """An .xlsx gets a sheet for each table. Any other file gets the first, as CSV."""
    from ..firmware_interfaces.files import atomic_write, write_csv

    if is_workbook(path):
        from ..analysis.reports.workbook import workbook

        atomic_write(path, workbook({name: (rows, None) for name, rows in tables.items()}))
    else:
        write_csv(path, next(iter(tables.values())))


@dataclass(frozen=True)
class Exports:
    """Make it before the work starts, and `write` when the work is done."""

    report: Path | None = None
    csv: Path | None = None
    inputs: Sequence[Path | None] = ()

    def __post_init__(self) -> None:
        if self.report and self.csv and self.report.resolve() == self.csv.resolve():
            raise InputError(f"--report and --csv both name {self.csv}: give each its own file")
        self.spare(self.inputs)
        if self.csv:
            is_workbook(self.csv)
        # A forgotten file name makes the option swallow the next argument, which is often data.
        for path, option, endings in (
            (self.report, "--report", (".html", ".htm")),
            (self.csv, "--csv", (".csv", ".txt", ".xlsx")),
        ):
            if path and path.is_file() and path.suffix.lower() not in endings:
                raise InputError(f"{option} would overwrite {path}: name a {endings[0]} file")

    def spare(self, inputs: Iterable[Path | None]) -> None:
        """Protect inputs that were not known at first, such as the files that a table lists."""
        inputs = list(inputs)
        for path, option in ((self.report, "--report"), (self.csv, "--csv")):
            if path is not None:
                check_output(path, option, inputs)

    def write(self, rows: Sequence[Row], report: Callable[[], "Report"] | None = None) -> None:
        """`report` is called only if a page was asked for."""
        from ..firmware_interfaces.files import atomic_write

        if self.csv is not None:
            write_tables(self.csv, {"Results": rows})
        if self.report is not None and report is not None:
            from ..analysis.reports import render_report

            atomic_write(self.report, render_report(report()).encode(errors="replace"))
