"""Find where the numbers of a text transient start, and how its rows are laid out."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import product, takewhile

import numpy as np

from ....dsp import InputError
from ..labels import is_time
from .cells import is_missing, split_line
from .numbers import NumberReader, is_number
from .samples import NOT_FINITE, Layout

# A row with this many numbers is a record, and not one sample of each channel.
WIDE = 256
_JUDGED_CHARACTERS = 2**16
_VALUE = re.compile(
    r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+|\d{1,3}(?:,\d{3})+\.\d+|\d{1,3}(?:\.\d{3})+,\d+)"
    rf"(?:[eEdD][-+−]?\d+)?|(?i:{NOT_FINITE.pattern})"
)
_ONLY_A_TIME = re.compile(r'"?[-+]?\d[\d.,eE+-]{0,40}"?(?: *[,;\t])+ *')


def line_head(line: str) -> str:
    """The first cells of a long line. Splitting all of it would cost 25 times its size."""
    if len(line) <= _JUDGED_CHARACTERS:
        return line
    end = max(line.rfind(mark, 0, _JUDGED_CHARACTERS) for mark in "\t;|, ")
    return line[: end if end > 0 else _JUDGED_CHARACTERS]


def widened(layout: Layout, row: str) -> Layout:
    """A layout that was found from `line_head`s, for whole rows as wide as this one."""
    text = np.frombuffer(row.rstrip(f" \t{layout.delimiter}").encode(errors="replace"), np.uint8)
    between = text == ord(layout.delimiter)
    if layout.delimiter == " ":
        between = between[1:] & ~between[:-1]
    elif '"' in row:
        between &= ~np.logical_xor.accumulate(text == ord('"'))
    return replace(layout, used=range(layout.used[0], int(np.count_nonzero(between)) + 1))


def find_layout(lines: list[str]) -> Layout:
    """Judged on the last lines, which are past any preamble."""
    filled = [line for line in lines if line.strip(" \t,;")]
    # Rows with a time and no sample say nothing of the layout.
    if len(whole := [line for line in filled if not _ONLY_A_TIME.fullmatch(line)]) > 50:
        filled = whole
    sample = filled[-max(1, min(50, 20_000 // max(map(len, filled[-50:]), default=1))) :]
    best: tuple[int, bool, str, tuple[int, ...]] = (0, False, "", ())
    for remarks, delimiter in product((False, True), "\t;|, "):
        shapes = Counter(
            filter(None, (_numeric_cells(each, delimiter, remarks) for each in sample))
        )
        for used, count in shapes.most_common(1):
            best = max(best, (count, remarks, delimiter, used), key=lambda each: each[0])
        if best[0] == len(sample):
            break
    _, remarks, delimiter, used = best
    if not used:
        raise InputError(
            "holds no columns of plain numbers, so it is not a transient that crafti can read: "
            "export a column of samples, with or without their times"
        )
    rows = filled[-max(len(sample), 1000 // len(used)) :]
    rows = [line for line in rows if _numeric_cells(line, delimiter, remarks) == used]
    if used == (0,) and _are_two_integers(rows):
        delimiter, used = ",", (0, 1)
    cells = [
        cell
        for line in rows
        for cell in split_line(line, delimiter)[: min(used[-1] + 1, 1000)]
        if cell
    ]
    _refuse_ambiguous(cells, delimiter)
    return Layout(delimiter, used, NumberReader(cells, ";" if used == (0,) else delimiter), remarks)


def _numeric_cells(line: str, delimiter: str, remarks: bool) -> tuple[int, ...]:
    """Where a line's cells are, if all of them are numbers, but for any `remarks` at its end."""
    cells = split_line(line, delimiter)
    if remarks and delimiter != " ":
        cells = list(takewhile(lambda cell: not cell[:1].isalpha(), cells))
    used = tuple(at for at, cell in enumerate(cells) if cell)
    return used if all(_VALUE.fullmatch(cells[at]) for at in used) else ()


def _are_two_integers(rows: list[str]) -> bool:
    """Whether lines such as 12,345 are two columns, and not numbers with a decimal comma."""
    if not all(re.fullmatch(r"\s*-?\d+,\d+\s*", row) for row in rows):
        return False
    return not any(re.search(r"-|,0\d", row) for row in rows)


def _refuse_ambiguous(cells: list[str], delimiter: str) -> None:
    if delimiter == "," and sum(bool(re.fullmatch(r"0\d+([eE].*)?", cell)) for cell in cells) > 3:
        raise InputError(
            "uses commas both between its columns and as decimal marks: save it with semicolons "
            "or tabs between the columns"
        )
    marked = [cell for cell in cells if "." in cell or "," in cell]
    small = sum(bool(re.fullmatch(r"-?\d{1,3}", cell)) for cell in cells)
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked)
    if marked and grouped and small > 0.1 * len(marked) and len(cells) > 20:
        raise InputError(
            f"{marked[0]!r} may have decimals or a thousands separator: save the file without "
            "thousands separators"
        )


def first_row(lines: list[str], layout: Layout) -> int:
    """The index of the first line of samples. A damaged one counts, so that it gets reported."""
    first, width = layout.used[0], layout.used[-1] + 1
    # A preamble may hold a lone number, such as a year, but not a run of them.
    numeric: list[int] = []
    for at, line in enumerate(lines):
        cells = split_line(line, layout.delimiter)
        if len(cells) <= first or not (_is_sample(cells[first]) or _is_record(cells[first + 1 :])):
            continue
        if len(cells) >= min(width, WIDE):
            if len(numeric) > 3 or (len(numeric) > 1 and numeric[0] == at - len(numeric)):
                return numeric[0]
            damaged = at > 1 and (at - 1 in numeric or _lacks_its_time(lines[at - 2 : at], layout))
            return at - damaged
        numeric.append(at)
    return 0


def _is_record(cells: list[str]) -> bool:
    """Whether a line goes on as a record does. The numbers in a header would count up."""
    if len(cells) < WIDE - 1 or not all(map(_VALUE.fullmatch, cells[:32])):
        return False
    with suppress(ValueError):
        values = [float(cell.replace(",", ".")) for cell in cells[:32]]
        return values != sorted(values)
    return False


def _lacks_its_time(header_and_row: list[str], layout: Layout) -> bool:
    header, row = (split_line(line, layout.delimiter) for line in header_and_row)
    fits = len(header) == len(row) == layout.used[-1] + 1
    return fits and is_time(header[0]) and is_number(row[-1]) and not is_number(header[-1])


def _is_sample(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell)) or is_number(cell) or is_missing(cell)
