"""Read a table. Whatever in it is not used is named, never passed over in silence."""

import os
import re
import unicodedata
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ....dsp import InputError
from ..errors import listed, naming, quoted
from ..limits import MAX_TABLE_BYTES, checked_size, display
from ..text.decoding import decode_text, visible
from ..text.numbers import NumberReader, split_number
from ..text.units import is_unit, split_unit, words
from .columns import Place, Recognisers, doubts, is_own_output, name_columns, refuse_near_misses
from .headers import Vocabulary, error_column
from .options import TableOptions
from .rows import Body, Header, Row, find_header, split_body
from .summaries import Summaries
from .table import Cells, TextTable, unused
from .uncertainties import absolute, value_and_error
from .workbooks import is_workbook, read_sheets

Say = Callable[[str], None]

_MOST_NAMED = 5
_QUANTITY = re.compile(r"(?<![\w.])\d[\d.,]*(?:e[-+]?\d+)?[ ,;\t]*(°?[^\W\d]+)\b")


def read_table(
    path: str | os.PathLike[str],
    known: Sequence[str] = (),
    options: TableOptions | None = None,
    *,
    by_content: Recognisers | None = None,
    uses_all: bool = False,
) -> TextTable:
    """Read a table whose columns may include `known`, named like `pressure_torr` or `ion`.

    `by_content` tells some of those by a cell, whatever their header. A caller that `uses_all`
    takes the other columns for data too, and accounts for them itself.
    """
    options, remarks = options or TableOptions(), list[str]()
    uses_all = uses_all or not known
    with naming(display(path)):
        vocabulary = Vocabulary(known, options.columns)
        sheet, lines, header = _open(Path(path), options, vocabulary, remarks.append)
    with naming(display(path) + (f" [{sheet}]" if sheet else "")):
        body = split_body(lines, header, vocabulary)
        places = name_columns(body, vocabulary, by_content or {}, remarks.append)
        used = [place for place in places if place.meaning or (uses_all and not place.dismissed)]
        cells = (value_and_error(row.cell(place.at))[0] for place in used for row in body.rows)
        reader = NumberReader(cells, header.delimiter)
        headings = _sift(body, used, reader, by_content or {}, remarks.append)
        typed = [
            p for p in places if p.meaning or not (is_own_output(places) and p.header.islower())
        ]
        refuse_near_misses(typed, body, vocabulary)
        columns = _columns(
            [p for p in places if not p.dismissed], body, known, reader, remarks.append
        )
    numbers = [row.line for row in body.rows]
    table = TextTable(Path(path), numbers, columns, known, reader, sheet=sheet, say=options.say)
    for row in headings:
        table.headings.setdefault(bisect(numbers, row.line), []).append(" ".join(row.cells).strip())
    if not uses_all:
        weighty = dict(doubts(typed, body, vocabulary))
        table.doubtful = tuple(place.header for place in weighty)
        rest = [p.header for p in places if not (p.meaning or p.dismissed or p in weighty)]
        remarks += [*weighty.values(), *[unused(rest)] * bool(rest)]
    for remark in remarks:
        table.say(remark)
    return table


def _open(
    path: Path, options: TableOptions, vocabulary: Vocabulary, say: Say
) -> tuple[str | None, list[str], Header]:
    """The lines of the text, or of the sheet that has the most known columns."""

    def guessed(encoding: str, word: str) -> None:
        say(
            f"it is not UTF-8, and was read as {encoding}, which gives {word}: if that is wrong, "
            "name its encoding with --encoding, or save it as UTF-8"
        )

    checked_size(path, MAX_TABLE_BYTES)
    content = path.read_bytes()
    sheets: dict[str | None, list[str]]
    if is_workbook(content):
        found = read_sheets(content, options.sheet)
        sheets = {name: [*map(visible, lines), ""] for name, lines in found.items()}
    elif options.sheet is not None:
        raise InputError("is not a workbook, so it has no sheets: leave --sheet out")
    else:
        sheets = {None: decode_text(content, options.encoding, guessed).split("\n")}
    headers = {name: at for name in sheets if (at := find_header(sheets[name], vocabulary))}
    if not headers:
        raise InputError("has no header above its numbers: add a line that names each column")
    sheet = max(headers, key=lambda name: headers[name].score[0])
    if others := [name for name in sheets if name and name != sheet]:
        say(f"only this sheet was read, and not {listed(others)}: choose another with --sheet")
    return sheet, sheets[sheet], headers[sheet]


def _sift(
    body: Body, used: list[Place], reader: NumberReader, by_content: Recognisers, say: Say
) -> list[Row]:
    """Take out of `body` what is no measurement. Gives the headings, such as an ion's name."""
    numeric = [p.at for p in used if _holds_numbers(p, body.rows)]
    named = {p.meaning.name: p.at for p in used if p.meaning}
    headings, rows = list(body.above), []
    left_out = dict.fromkeys(body.commented, "commented out")
    for row in body.above:
        text = " ".join(row.cells).strip()
        if _holds_quantity(text):
            left_out[row.line] = f"above the header ({quoted(text)})"
    for row in body.rows:
        filled = [at for at, cell in enumerate(row.cells) if cell]
        text = row.cells[filled[0]]
        in_words = not split_number(text) and not _holds_quantity(text)
        if len(filled) == 1 and any(fits(text) for fits in by_content.values()) and numeric:
            headings.append(row)
        elif used and not any(row.cell(place.at) for place in used):
            left_out[row.line] = "empty in the columns that are used"
        elif (
            len(filled) == 1
            and in_words
            and len(used) > 1
            and numeric
            and filled[0] != named.get("file")
        ):
            headings.append(row)
            left_out[row.line] = f"only words ({quoted(text)})"
        else:
            rows.append(row)
    naming_at = [named[name] for name in ("ion", "name", "shot", "file") if name in named]
    for at, what, sure in Summaries(rows, numeric, naming_at, reader).find() if rows else ():
        if sure:
            left_out[rows[at].line] = what
        else:
            say(f"line {rows[at].line} equals {what}, but was kept: delete it if it is no shot")
    body.rows = [row for row in rows if row.line not in left_out]
    if not body.rows:
        raise InputError("has a header but no rows of numbers: add the measurements beneath it")
    lines = sorted(left_out)
    for line in lines[:_MOST_NAMED]:
        say(f"line {line} is {left_out[line]}, and was left out")
    if more := lines[_MOST_NAMED:]:
        say(f"{len(more)} more such lines were left out, from {more[0]} to {more[-1]}")
    return headings


def _holds_numbers(place: Place, rows: list[Row]) -> bool:
    if place.meaning and split_unit(place.meaning.name)[2]:
        return any(row.cell(place.at) for row in rows)
    is_label = place.meaning and place.meaning.name in ("ion", "name", "shot", "file", "record")
    cells = [row.cell(place.at) for row in rows[:20]]
    return not is_label and 2 * sum(split_number(cell) is not None for cell in cells) > len(cells)


def _holds_quantity(text: str) -> bool:
    return any(is_unit(unit) for unit in _QUANTITY.findall(text[:500]))


def _columns(
    places: list[Place], body: Body, known: Sequence[str], reader: NumberReader, say: Say
) -> dict[str, Cells]:
    """A value's error, where its cell holds one, goes to the column for those."""
    columns: dict[str, Cells] = {}
    taken = {place.meaning.name for place in places if place.meaning}
    for place in places:
        cells, meaning = [row.cell(place.at) for row in body.rows], place.meaning
        if meaning is None:
            name = "_".join(words(place.header))
            clashes = not name or name in columns or name in known
            columns[f"{name}_{place.at + 1}" if clashes else name] = Cells(place.header, cells)
            continue
        if meaning.doubt:
            say(f"the column {quoted(place.header)} {meaning.doubt}")
        if meaning.name != "file":  # macOS writes an accent as a character of its own
            cells = [unicodedata.normalize("NFC", cell) for cell in cells]
        columns[meaning.name] = column = Cells(place.header, cells, meaning.scale, meaning.offset)
        values, errors = zip(*map(value_and_error, cells), strict=True)
        if not any(errors) or not _holds_numbers(place, body.rows):
            continue
        columns[meaning.name] = replace(column, cells=list(values))
        if (name := error_column(meaning.name)) in known and name not in taken:
            sds = [absolute(*pair, reader) for pair in zip(errors, values, strict=True)]
            columns[name] = replace(column, cells=sds, offset=0.0)
        else:
            say(f"the errors in the column {quoted(place.header)} are not used")
    return columns
