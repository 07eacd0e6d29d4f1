"""Rows of plain numbers, compiled. It judges nothing: it stops at the first line that is odd."""

import numpy as np
from numpy.typing import NDArray

from ....dsp.compiling import kernel

Bytes = NDArray[np.uint8]

_NEWLINE, _TAB, _SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _LOWER_E, _UPPER_E = b'\n\t "+-0eE'
_LARGEST_POWER = 60
# Exact up to 1e22, so a number of up to 15 digits is rounded just as float() rounds it.
_POWERS = np.array([float(10**power) for power in range(_LARGEST_POWER + 1)])
_FULL = 10**17


@kernel
def _number(text: Bytes, at: int, mark: int) -> tuple[float, int]:
    """The number that starts at `at` and where it ends, which is `at` if there is none."""
    start, negative = at, text[at] == _MINUS
    at += negative or text[at] == _PLUS
    digits, whole, power, fraction = 0, 0, 0, 0
    while True:
        digit = np.int64(text[at]) - _ZERO
        if 0 <= digit <= 9:
            digits += 1
            if whole < _FULL:
                whole, power = 10 * whole + int(digit), power - fraction
            else:
                power += 1 - fraction
        elif text[at] == mark and not fraction:
            fraction = 1
        else:
            break
        at += 1
    if text[at] == _LOWER_E or text[at] == _UPPER_E:
        sign = -1 if text[at + 1] == _MINUS else 1
        at += 1 + (sign < 0 or text[at + 1] == _PLUS)
        first, exponent = at, 0
        while _ZERO <= text[at] <= _ZERO + 9 and at < first + 4:
            exponent, at = 10 * exponent + int(text[at]) - _ZERO, at + 1
        power += sign * exponent
        digits *= at > first
    if digits == 0 or abs(power) > _LARGEST_POWER:
        return 0.0, start
    value = whole / _POWERS[-power] if power < 0 else whole * _POWERS[power]
    return -value if negative else value, at


@kernel
def _past_blanks(text: Bytes, at: int, delimiter: int) -> int:
    while text[at] == _SPACE or (text[at] == _TAB and delimiter != _TAB):
        at += 1
    return at


@kernel
def scan_rows(
    text: Bytes,
    at: int,
    delimiter: int,
    mark: int,
    remarks: bool,
    slots: NDArray[np.int64],
    out: NDArray[np.float64],
    row: int,
) -> tuple[int, int]:
    """Fill `out` from `row` on. Returns where it stopped in `text`, and the next row.

    `text` ends with a newline. `slots` gives each cell's column in `out`, or -1 for an empty one.
    """
    while at < len(text) and row < len(out):
        line, cell, found = at, 0, 0
        while True:
            at = _past_blanks(text, at, delimiter)
            quoted = text[at] == _QUOTE
            value, end = _number(text, at + quoted, mark if quoted or mark != delimiter else -1)
            if end > at + quoted:
                if cell >= len(slots) or slots[cell] < 0 or (quoted and text[end] != _QUOTE):
                    return line, row
                out[row, slots[cell]] = value
                found, end = found + 1, end + quoted
                at = _past_blanks(text, end, delimiter)
            if text[at] == _NEWLINE:
                break
            if text[at] == delimiter:
                at += 1
            elif not (delimiter == _SPACE and at > end):
                return line, row
            cell += 1
            while remarks and cell == len(slots) and text[at] != _NEWLINE:
                at += 1
        if found not in (0, out.shape[1]):
            return line, row
        at, row = at + 1, row + (found > 0)
    return at, row
