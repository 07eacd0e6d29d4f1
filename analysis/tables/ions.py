"""Whose line each row of a series table holds."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from ...config.experiment import Experiment
from ...dsp import InputError
from ...firmware_interfaces.files import TextTable
from ...firmware_interfaces.files.errors import suggestion
from .cells import is_own, positive_numbers

_LIKE_AN_ION = re.compile(r"[A-Z\[(]\S*[+\u207a\u207b\u2212-]")
_DITTO = {'"', "''", "〃", "ditto", "same"}
_NEAR_SHARE = 0.01


@dataclass(frozen=True)
class Named:
    """A row's ion, which is None for every ion. A `continued` row left it to the row above."""

    ion: str | None
    continued: bool = False


def ion_named(text: str, config: Experiment) -> str | None:
    if text in config.ions:
        return text
    alike = [name for name in config.ions if _plain(name) == _plain(text)]
    return alike[0] if len(alike) == 1 else None


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace("−", "-").split())


def ions_of(
    table: TextTable, config: Experiment, default: str | None, *, of_files: bool
) -> dict[int, Named]:
    """By row. The rows of ions that the config lacks are left out, and mentioned."""
    cells = table.texts("ion")
    if is_own(table) and not of_files and not any(cells) and (found := _by_place(table, config)):
        return found
    written = _filled_down(table, config, cells, of_files=of_files)
    names = {name: ion_named(name, config) for name in {name for name, _ in written} if name}
    header = table.header("ion") if "ion" in table else "ion"
    if default and len(names) == 1 and not any(names.values()) and _plain(header) != "ion":
        table.say(f"{min(names)!r} in the column {header!r} was taken for {default}")
        names = dict.fromkeys(names, default)
    ions, strangers, knows_some = {}, Counter[str](), any(names.values())
    for row, (name, continued) in enumerate(written):
        is_strange = bool(name) and names[name] is None
        if (is_strange and not knows_some) or not (name or default or of_files):
            problem = f"the config has no ion {name!r}" if name else "the row names no ion"
            raise InputError(
                f"{table.where(row)}: {problem}{suggestion(name, config.ions)}: put one of "
                f"{', '.join(config.ions)} in an `ion` column"
            )
        if is_strange:
            strangers[name] += 1
        else:
            ions[row] = Named(names.get(name) or default, continued)
    for name, count in strangers.most_common(20):
        table.say(
            f"the config has no ion {name!r}{suggestion(name, config.ions)}, so its {count} "
            f"{'row was' if count == 1 else 'rows were'} left out: add an [[ion]] for it"
        )
    if len(strangers) > 20:
        table.say(f"the rows of {len(strangers) - 20} more such ions were left out")
    return ions


def _filled_down(
    table: TextTable, config: Experiment, cells: list[str], *, of_files: bool
) -> list[tuple[str, bool]]:
    """An ion may be named once, in its column or on a line of its own, for the rows below."""
    headings = {row: _heading(lines, config) for row, lines in table.headings.items()}
    if not any(name for row, name in headings.items() if row):
        # A title may mention any ion, so it counts only if it is one of the config's and no more.
        named = (line for line in table.headings.get(0, ()) if ion_named(line, config))
        headings = {} if of_files else {0: next(named, "")}
    written, above, section = [], "", ""
    for row, cell in enumerate(cells):
        if heading := headings.get(row):
            above = section = heading
        is_blank = not cell or cell.casefold() in _DITTO
        # An empty cell beside a file stands for every ion.
        name = cell if not is_blank else section if of_files and not cell else above
        written.append((name, is_blank and bool(name) and not heading))
        above = name
    if of_files and any(cells) and not all(name for name, _ in written):
        table.say("a file with no ion beside it is fitted for every ion of the config")
    return written


def _heading(lines: list[str], config: Experiment) -> str:
    for line in reversed(lines):
        parts = [line] if ion_named(line, config) else re.split(r"[\s,;:]+", line)
        found = [part for part in parts if ion_named(part, config) or _LIKE_AN_ION.fullmatch(part)]
        if len(found) == 1:
            return found[0]
    return ""


def _by_place(table: TextTable, config: Experiment) -> dict[int, Named] | None:
    """`crafti fit` without a config lists every line. An ion's is the one nearest its frequency."""
    places = {name: place for name in config.ions if (place := config.ion_frequency(name))}
    if len(places) < len(config.ions) or "frequency_hz" not in table:
        return None
    transients = zip(table.texts("source"), table.texts("record"), strict=True)
    frequencies = positive_numbers(table, "frequency_hz")
    nearest: dict[tuple[object, str], tuple[float, int]] = {}
    for row, (transient, hz) in enumerate(zip(transients, frequencies, strict=True)):
        miss, name = min((abs((hz or 0) / place - 1), name) for name, place in places.items())
        if miss < _NEAR_SHARE:
            nearest[transient, name] = min((miss, row), nearest.get((transient, name), (1.0, row)))
    if not nearest:
        expected = ", ".join(f"{name} at {place:.0f} Hz" for name, place in places.items())
        raise InputError(
            f"{table.source}: no line lies within 1% of an ion of the config ({expected}): correct "
            "the config, or name each row's ion in the `ion` column"
        )
    if others := len(table) - len(nearest):
        table.say(f"{others} of {len(table)} lines are of no ion of the config, and were left out")
    return {
        row: Named(name) for row, name in sorted((at[1], key[1]) for key, at in nearest.items())
    }
