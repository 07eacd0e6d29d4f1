"""Split lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from ....dsp import InputError

# In order of preference. A comma may be a decimal mark, so it comes after those that cannot be.
# Two spaces stand for columns lined up with blanks, whose headers may hold single ones.
DELIMITERS = ("\t", ";", "|", ",", "  ", " ")

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?]|#+$)")
_RULE = re.compile(r"[-=_:+ `]{3,}")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s()\[\]]+[)\]])?)')


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line, without the empty ones at its end."""
    if delimiter == "  ":
        cells = [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
    elif delimiter == " " and line.isascii() and not any(mark in line for mark in '"(['):
        cells = line.split()
    elif delimiter == " ":
        cells = [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    else:
        cells = line.split(delimiter)
    return _trimmed(cells)


def split_rows(lines: Iterable[str], delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line. A quoted cell may span lines."""
    numbered = enumerate(lines, first)
    for number, line in numbered:
        pieces = [line]
        is_open = not line.lstrip().startswith("#") and _opens_quote(line, delimiter)
        while is_open:
            following = next(numbered, None)
            if following is None:
                raise InputError(f"line {number}: a quotation mark is never closed: close it")
            pieces.append(following[1])
            is_open = following[1].count('"') % 2 == 0
        yield number, split_line("\n".join(pieces), delimiter)


def is_missing(cell: str) -> bool:
    return cell.casefold() in ("n/a", "na", "null") or bool(_SPREADSHEET_ERROR.match(cell))


def is_comment(cells: list[str]) -> bool:
    rule = _RULE.fullmatch("".join(cells))
    remark = cells[0].startswith("#") and not _SPREADSHEET_ERROR.match(cells[0])
    return bool(rule) or remark


def _opens_quote(line: str, delimiter: str) -> bool:
    """An inch mark inside a cell opens nothing."""
    starts = re.search(rf'(?:^|{re.escape(delimiter)}) ?"', line)
    return line.count('"') % 2 == 1 and starts is not None


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
