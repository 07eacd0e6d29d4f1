"""Cells that hold a value with its error: 37.9 ± 0.5, 37.9(5), (1.0 ± 0.1)e-7, 37.9 ± 1%."""

import re
from contextlib import suppress

from ....dsp import InputError
from ..text.numbers import NumberReader, split_number
from .headers import PLUS_MINUS

_BRACKETED = re.compile(rf"\((.+?){PLUS_MINUS}(.+?)\)(.*)")
_CONCISE = re.compile(r"([-+]?\d+(?:[.,](\d+))?) ?\((\d+(?:[.,]\d+)?)\)(.*)")
_PLAIN = re.compile(rf"(.+?)\(?{PLUS_MINUS}([^)]+)\)?(.*)")


def value_and_error(cell: str) -> tuple[str, str]:
    """Each as a cell of its own. The error is empty if there is none, and may end in %."""
    if len(cell) > 100 or not any(mark in cell for mark in "±+("):
        return cell, ""
    if found := _BRACKETED.fullmatch(cell):
        pair = found[1].strip() + found[3], found[2].strip() + found[3]
    elif found := _CONCISE.fullmatch(cell):
        value, decimals, error, rest = found.groups("")
        if error.isdecimal() and decimals:  # it counts in the value's last digit
            digits, mark = error.zfill(len(decimals) + 1), value[-len(decimals) - 1]
            error = digits[: -len(decimals)] + mark + digits[-len(decimals) :]
        pair = value + rest, error + rest
    elif found := _PLAIN.fullmatch(cell):
        pair = _sharing(found[1].strip(), (found[2] + found[3]).strip())
    else:
        return cell, ""
    return pair if all(map(split_number, pair)) else (cell, "")


def _sharing(value: str, error: str) -> tuple[str, str]:
    """One unit serves both. So does the power in 1.0 ± 0.1e-7, but not that in 0.5 ± 1e-3."""
    of_value, of_error = split_number(value), split_number(error)
    if not of_value or not of_error or of_error[2] == "%":
        return value, error
    if of_error[1] and not of_value[1] and not of_value[2] and re.match(r"0?[.,]", of_error[0]):
        value = f"{of_value[0]}e{of_error[1]}"
    unit = f" {of_value[2] or of_error[2]}".rstrip()
    return value + unit * (not of_value[2]), error + unit * (not of_error[2])


def absolute(error: str, value: str, reader: NumberReader) -> str:
    """An error in per cent as one in the value's unit. What cannot be read is reported later."""
    if error.endswith("%"):
        with suppress(InputError):
            (share, _), (number, unit) = reader.read(error), reader.read(value)
            return f"{abs(number) * share / 100:.12e} {unit}".rstrip()
    return error
