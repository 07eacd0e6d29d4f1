"""The options of every command that reads a table, and what its results say of their input."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..dsp import InputError
from .output import warn

if TYPE_CHECKING:
    from ..firmware_interfaces.files import TableOptions, TextTable

SheetOption = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="A workbook's sheet, or its number.")
]
MapOption = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="HEADER=COLUMN",
        help='What a column holds, as in "U=amplitude_v" or "Trap (V)=unused". Repeatable.',
    ),
]
EncodingOption = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The table's code page, such as cp1251."),
]


def table_options(
    sheet: str | None = None, mapped: list[str] | None = None, encoding: str | None = None
) -> "TableOptions":
    from ..firmware_interfaces.files import TableOptions

    columns: dict[str, str] = {}
    for pair in mapped or ():
        header, _, column = (part.strip() for part in pair.rpartition("="))
        if not header or header in columns:
            raise InputError(f'--map {pair!r}: name each header once, as in --map "U=amplitude_v"')
        columns[header] = column
    return TableOptions(sheet, columns, encoding, warn)


def mark(
    rows: Iterable[dict[str, Any]], source: str | None, table: "TextTable | None" = None
) -> None:
    """Name each result's input, and flag what cannot be, or what an unused column might change."""
    from ..analysis.series.plausibility import doubts_of

    of_table = ["column_unused"] * bool(table and table.doubtful)
    for row in rows:
        row.setdefault("input", source)
        row["flags"] = list(dict.fromkeys([*row["flags"], *doubts_of(row), *of_table]))
