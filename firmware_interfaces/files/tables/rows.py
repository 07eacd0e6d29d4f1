"""Find a table's header, and tell its rows from the other lines around and among them."""

import re
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from ....dsp import InputError
from ..text.cells import DELIMITERS, is_comment, split_line, split_rows
from ..text.numbers import is_number, split_number
from ..text.units import is_unit, split_unit, without_multiplier
from .headers import PLUS_MINUS, Vocabulary

_MAX_PREAMBLE_LINES = 500
_MAX_COLUMNS = 4096
_SPACED_ERROR = re.compile(rf"(?<=\d) *({PLUS_MINUS}) *(?=\d)")


@dataclass(frozen=True)
class Row:
    """`apart` says that an empty line or a rule stands above it."""

    line: int
    cells: list[str]
    apart: bool = False

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""


@dataclass(frozen=True)
class Header:
    """`score` counts the known columns, and then all of them."""

    score: tuple[int, int]
    at: int
    delimiter: str


@dataclass
class Body:
    """`above` holds the lines over the header, and `commented` the rows that # has taken out."""

    headers: list[str]
    units: list[str]
    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    commented: list[int] = field(default_factory=list)


def find_header(lines: list[str], vocabulary: Vocabulary) -> Header | None:
    """The line and delimiter that give the most known columns, or else the widest table."""
    best, found = (0, 0), None
    for delimiter in DELIMITERS:
        head = enumerate(lines[:_MAX_PREAMBLE_LINES])
        rows = [(at, cells) for at, line in head if (cells := split_line(line, delimiter))]
        for (at, cells), (_, below) in pairwise([*rows, (0, [])]):
            if is_number(cells[0]) or len(cells) > _MAX_COLUMNS:
                continue
            named = {vocabulary.name_of(*pair) for pair in zip_longest(cells, below, fillvalue="")}
            heads_numbers = len(below) == len(cells) and any(map(is_number, below))
            heads_numbers &= not any(map(is_number, cells))
            score = (len(named - {None}), len(cells) * heads_numbers)
            if score > best and not (delimiter.isspace() and _is_prose(lines[at], delimiter)):
                best, found = score, Header(score, at, delimiter)
            if sum(map(is_number, cells)) > 2:
                break
    return found


def _is_prose(line: str, delimiter: str) -> bool:
    """Spaces divide columns only in a line that nothing else divides."""
    return delimiter != "\t" and any(mark in line for mark in ",;\t")


def split_body(lines: list[str], header: Header, vocabulary: Vocabulary) -> Body:
    delimiter, below = header.delimiter, lines[header.at :]
    if delimiter.startswith(" "):
        below = [_SPACED_ERROR.sub(r"\1", line) for line in below]
    (_, headers), *rest = split_rows(below, delimiter, header.at + 1)
    above = [Row(at, split_line(line, delimiter)) for at, line in enumerate(lines[: header.at], 1)]
    filled = [cells for _, cells in rest if cells and not _is_rule(cells)]
    units = filled[0] if filled and _is_units_row(filled[0], headers, vocabulary) else []
    body = Body(headers, units, [row for row in above if row.cells])
    # Shots may be called #1, #2 and so on.
    numbered = sum(bool(re.fullmatch(r"# ?\d+", cells[0])) for cells in filled) > len(filled) / 2
    apart = False
    for line, cells in rest:
        if not cells or _is_rule(cells) or cells in (headers, units):
            apart = True
        elif is_comment(cells) and not (numbered and re.fullmatch(r"# ?\d+", cells[0])):
            body.commented += [line] * (len(cells) > 1 and any(map(is_number, cells[1:])))
        else:
            body.rows.append(Row(line, cells, apart))
            apart = False
    _check_shape(body, delimiter, ended=not lines[-1])
    return body


def _is_rule(cells: list[str]) -> bool:
    return is_comment(cells) and not cells[0].startswith("#")


def _is_units_row(cells: list[str], headers: list[str], vocabulary: Vocabulary) -> bool:
    bare = [without_multiplier(cell)[0] for cell in cells]
    numbers = any(map(is_number, cells)) or any(
        split_number(cell) and not is_unit(cell) for cell in bare
    )
    if numbers:
        return False
    # A name such as "S" is a unit too, so a unit tells only under a quantity.
    pairs = zip(headers, cells, bare, strict=False)
    known = [vocabulary.name_of(header, cell) for header, cell, unit in pairs if is_unit(unit)]
    if any(known):
        return any(name and split_unit(name)[2] for name in known)
    filled = [cell for cell in bare if cell not in ("", "-")]
    return 2 * len(known) > len(filled) or not filled


def _check_shape(body: Body, delimiter: str, *, ended: bool) -> None:
    """Cells beyond the headers are a margin, unless they may have pushed the others along."""
    rows, width = body.rows, len(body.headers)
    if not rows:
        raise InputError("has a header but no rows: add the measurements beneath it")
    wide = [row for row in rows if len(row.cells) > width and split_number(row.cells[width])]
    if wide and (delimiter not in "\t;|" or len(wide) == len(rows)):
        cure = "give every column a header"
        if delimiter == ",":
            cure += ". If the numbers have decimal commas, separate the columns with semicolons"
        raise InputError(
            f"line {wide[0].line}: {len(wide[0].cells)} cells under {width} headers: {cure}"
        )
    last = rows[-1]
    shortest = min((len(row.cells) for row in rows[:-1]), default=0)
    if not ended and not last.apart and len(last.cells) < shortest:
        raise InputError(f"line {last.line} stops early, as in a file cut short: copy it again")
