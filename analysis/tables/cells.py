"""Cells that several kinds of table hold."""

from ...dsp import InputError
from ...firmware_interfaces.files import TextTable
from ..series.shots import is_positive


def positive_numbers(table: TextTable, name: str, *, or_zero: bool = False) -> list[float | None]:
    values = table.optional_numbers(name)
    for row, value in enumerate(values):
        if value is not None and not (is_positive(value) or (or_zero and value == 0)):
            problem = "is out of range" if value > 0 else "must be above zero"
            raise InputError(
                f"{table.where(row)}: {name} {problem}, at {value:g}: correct it, or delete the row"
            )
    return values


def flags_of(table: TextTable) -> list[list[str]]:
    return [cell.replace(",", " ").replace(";", " ").split() for cell in table.texts("flags")]


def is_own(table: TextTable) -> bool:
    """Whether its rows are lines as crafti writes them, each with the transient that it is of."""
    return "source" in table and "record" in table
