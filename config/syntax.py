"""TOML as people type it: parse it, and find a key's line again for an error message."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..dsp import InputError

Place = Sequence[str | int]

# What word processors and web pages put in place of quotes and spaces.
_TYPOGRAPHY = str.maketrans("“”„‘’\u00a0\u202f", '"""\'\'  ', "\u200b\ufeff")  # noqa: RUF001
HEADER = re.compile(r"\s*(\[\[?)([^\[\]=#]+)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"(\s*)([A-Za-z_][\w -]*?)\s*=\s*(.*)")
_DECIMAL_COMMA = re.compile(r"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?\s*(?:#.*)?)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}\s*(#.*)?")
_BOOLEAN = re.compile(r"(true|false)\s*(#.*)?", re.IGNORECASE)
_CHARGE = re.compile(r"(\d+[-+])(\s*(?:#.*)?)")
_WINDOWS_PATH = re.compile(r"""([^"'#=]*=\s*)"([A-Za-z]:\\(?!\\)[^"']*)"(\s*(?:#.*)?)""")
_ERROR_PLACE = re.compile(r" \(at line (\d+), column \d+\)")
_MOST_SLIPS = 200


def plain_key(key: str) -> str:
    """`Sample Rate` and `sample-rate` are `sample_rate`."""
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def parse_toml(text: str, source: str) -> dict[str, Any]:
    return tomllib.loads(mended_toml(text, source))


def mended_toml(text: str, source: str) -> str:
    """Slips with only one meaning are mended, on the lines that cannot be read as they are."""
    lines = [_with_literal_path(line) for line in re.split(r"\r\n|\r|\n", text)]
    for _ in range(_MOST_SLIPS):
        try:
            tomllib.loads(whole := "\n".join(lines).removesuffix("\n") + "\n")
            return whole
        except RecursionError:
            raise InputError(f"{source}: its brackets nest too deeply for a config") from None
        except ValueError as error:
            problem = str(error)
        if not (place := _ERROR_PLACE.search(problem)):
            raise InputError(f"{source}: {problem}; see that each quote and bracket is closed")
        index = min(int(place[1]), len(lines)) - 1
        if (mended := _mended(lines[index])) == lines[index]:
            break
        lines[index] = mended
    # The line itself is not quoted: it may hold a password.
    what = _ERROR_PLACE.sub("", problem)
    raise InputError(f"{source}, line {index + 1}: {what}; {_cure(problem, lines[index])}")


def _with_literal_path(line: str) -> str:
    r"""In double quotes, D:\new would hold a line feed."""
    match = _WINDOWS_PATH.fullmatch(line)
    return f"{match[1]}'{match[2]}'{match[3]}" if match else line


def _mended(line: str) -> str:
    line = line.translate(_TYPOGRAPHY)
    if not (assignment := _ASSIGNMENT.fullmatch(line)):
        return line
    indent, key, value = assignment.groups()
    if (number := _DECIMAL_COMMA.fullmatch(value)) and not _MAYBE_THOUSANDS.fullmatch(value):
        value = f"{number[1]}.{number[2]}"
    elif _BOOLEAN.fullmatch(value):
        value = value.lower()
    elif charge := _CHARGE.fullmatch(value):
        value = f'"{charge[1]}"{charge[2]}'
    return f"{indent}{key.replace(' ', '_')} = {value}"


def _cure(problem: str, line: str) -> str:
    assignment = _ASSIGNMENT.fullmatch(line)
    if "twice" in problem or "overwrite" in problem:
        return "give each key and [table] once, and write [[ion]] and [[gauge]] to list several"
    if not assignment:
        return "write `key = value` or `[table]`, and start a comment with #"
    if _MAYBE_THOUSANDS.fullmatch(assignment[3]):
        return "the comma may mark decimals or thousands: write a decimal point, or no separator"
    if "\\" in assignment[3]:
        return "put a path with backslashes in single quotes: 'C:\\data'"
    return f'text and quantities go in quotes: {assignment[2]} = "..."'


def line_of(place: Place, text: str) -> int | None:
    """The line that sets the key at `place`, or failing that opens the table around it."""
    lines: dict[tuple[str | int, ...], int] = {}
    table: tuple[str | int, ...] = ()
    listed: Counter[tuple[str | int, ...]] = Counter()
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if header := HEADER.fullmatch(line):
            first, *rest = map(plain_key, header[2].split("."))
            table = (
                (first, listed[first,] - 1, *rest) if rest and listed[first,] else (first, *rest)
            )
            lines.setdefault(table, number)
            if header[1] == "[[":
                listed[table] += 1
                table = (*table, listed[table] - 1)
                lines[table] = number
        elif assignment := _ASSIGNMENT.fullmatch(line):
            lines[*table, plain_key(assignment[2])] = number
    wanted = tuple(plain_key(part) if isinstance(part, str) else part for part in place)
    while wanted and wanted not in lines:
        wanted = wanted[:-1]
    return lines.get(wanted)
