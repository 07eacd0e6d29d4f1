"""Read a series table: a width or a file in each row, with the gas and excitation that it had."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.experiment import Experiment
from ...dsp import InputError
from ...dsp.lines.outline import Outline
from ...dsp.lines.results import Line, LineFlag
from ...firmware_interfaces.files import TableOptions, TextTable, read_table
from ..flags import OF_FILES
from ..series import Conditions
from ..series.shots import KEPT_OUT, is_positive, scaled
from .cells import flags_of, is_own
from .cells import positive_numbers as positive_numbers
from .conditions import (
    ERROR_COLUMNS,
    EXCITATION_COLUMNS,
    GAS_COLUMNS,
    gas_named,
    recorded_conditions,
    stated_conditions,
)
from .ions import Named, ion_named, ions_of

_KNOWN = (
    *("file", "fwhm_hz", "fwhm_sd_hz", "decay_per_s", "decay_sd_per_s", "frequency_hz", "snr"),
    *("ion", "shot", "flags", "gas", "temperature_k", *EXCITATION_COLUMNS),
    *GAS_COLUMNS,
    *ERROR_COLUMNS,
    *("source", "record", "outline", "kind", "seq"),
)
GAS_CHOICES = "pressure_torr, pressure_mbar, pressure_pa, gauge_torr, density_cm3 or valve_ms"
_LINE_FLAGS = frozenset(LineFlag)


@dataclass(frozen=True)
class SeriesRow:
    """A row has a `file` or a `line`. A file's row that names no ion stands for every ion.

    A row that the daemon `recorded` may be of a faint shot that went into a later one's average.
    `doubts` are the flags of the file that its line was fitted from.
    """

    where: str
    ion: str | None
    file: Path | None
    line: Line | None
    conditions: Conditions
    setting: float | None
    shot: str
    recorded: bool = False
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class SeriesTable:
    path: Path
    gas_column: str | None
    rows: tuple[SeriesRow, ...]
    ignored: tuple[str, ...]

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(row.file for row in self.rows if row.file))


def read_series(
    path: Path,
    config: Experiment,
    default_ion: str | None = None,
    *,
    every_ion: bool = False,
    options: TableOptions | None = None,
) -> SeriesTable:
    """`default_ion` is whose widths the table holds if it has no `ion` column."""
    return series_of(open_series(path, config, options), config, default_ion, every_ion=every_ion)


def open_series(path: Path, config: Experiment, options: TableOptions | None = None) -> TextTable:
    by_content = {
        "ion": lambda cell: ion_named(cell, config) is not None,
        "gas": lambda cell: gas_named(cell) is not None,
    }
    return read_table(path, _KNOWN, options, by_content=by_content)


def series_of(
    table: TextTable, config: Experiment, default_ion: str | None = None, *, every_ion: bool = False
) -> SeriesTable:
    if not (config.ion or every_ion):
        raise InputError(
            "the config has no [[ion]]: add one, with its name, formula and charge, "
            "or use `crafti ccs --all`"
        )
    if default_ion is None and len(config.ion) == 1:
        default_ion = config.ion[0].name
    recorded = is_own(table) and "kind" in table and "seq" in table
    table, gas_column = _standing(table) if recorded else (table, _gas_column(table))
    of_files = _lists_files(table)
    named = dict.fromkeys(range(len(table)), Named(None))
    if not every_ion:
        named = ions_of(table, config, default_ion, of_files=of_files)
    table, ions = table.only(list(named)), [one.ion for one in named.values()]
    files = _files(table) if of_files else [None] * len(table)
    lines = [None] * len(table) if of_files or every_ion else _lines(table, ions)
    if recorded:
        conditions = recorded_conditions(table, config)
        settings = [one.valve_s or one.gauge_m3 for one in conditions]
    else:
        continued = [one.continued for one in named.values()]
        conditions = stated_conditions(table, config, gas_column, continued)
        settings = table.optional_numbers(gas_column or "")
    places, shots = map(table.where, range(len(table))), _shots(table, ions)
    columns = zip(places, ions, files, lines, conditions, settings, shots, strict=True)
    doubts = (tuple(sorted(OF_FILES.intersection(flags))) for flags in flags_of(table))
    rows = tuple(
        replace(SeriesRow(*row), recorded=recorded, doubts=own)
        for row, own in zip(columns, doubts, strict=True)
    )
    table.say_unread()
    return SeriesTable(table.path, gas_column, rows, table.ignored)


def _gas_column(table: TextTable) -> str | None:
    return table.one_of(*GAS_COLUMNS) if any(map(table.__contains__, GAS_COLUMNS)) else None


def _standing(table: TextTable) -> tuple[TextTable, str | None]:
    """The rows of an export that counted in its run, and its measure of the gas."""
    given = {name: table.optional_numbers(name) for name in ("gauge_pa", "density_cm3", "valve_ms")}
    kinds, flags = table.texts("kind"), flags_of(table)
    lines = [row for row, kind in enumerate(kinds) if kind == "linewidth"]
    measure = next((name for name in given if any(given[name][row] for row in lines)), None)
    reasons = {row: "are not linewidths" for row, kind in enumerate(kinds) if kind != "linewidth"}
    reasons |= {row: "were withdrawn" for row in lines if "withdrawn" in flags[row]}
    changing = "were taken while the set-up changed"
    reasons |= {row: changing for row in lines if not KEPT_OUT.isdisjoint(flags[row])}
    bare = [row for row in lines if all(values[row] is None for values in given.values())]
    if measure and bare:
        table.say(
            f"{len(bare)} of its {len(table)} rows have no settled pressure, so they count only "
            "against a standard or the LIPS ion"
        )
    if len(reasons) == len(table):
        raise InputError(f"{table.source}: holds no linewidths: export with --kind linewidth")
    for reason, count in Counter(reasons.values()).items():
        table.say(f"{count} of its {len(table)} rows {reason}, and were left out")
    measure = "gauge_density_cm3" if measure == "density_cm3" else measure
    return table.only([row for row in lines if row not in reasons]), measure


def _shots(table: TextTable, ions: Sequence[str | None]) -> list[str]:
    """A source's records count anew when it restarts, so an ion's second line is another shot's."""
    if "shot" in table or not is_own(table):
        return table.texts("shot")
    seen, shots = Counter[tuple[str, str, str | None]](), []
    for key in zip(table.texts("source"), table.texts("record"), ions, strict=True):
        seen[key] += 1
        shots.append(repr((*key[:2], seen[key])))
    return shots


def _lists_files(table: TextTable) -> bool:
    """Widths may have the names of their spectra beside them, which are not here to be fitted."""
    widths = "decay_per_s" if "decay_per_s" in table else "fwhm_hz"
    if "file" in table and widths in table and not _file(table, table.texts("file")[0]):
        table.say(f"the files in {table.header('file')!r} are not here, so the widths are used")
        return False
    return table.one_of("file", widths) == "file"


def _file(table: TextTable, name: str) -> Path | None:
    file = table.path.parent / name.replace("\\", "/")
    return file if name and "\0" not in name and len(name) < 1000 and file.exists() else None


def _files(table: TextTable) -> list[Path | None]:
    files: list[Path | None] = []
    for row, name in enumerate(table.texts("file")):
        files.append(_file(table, name))
        if files[-1] is None:
            raise InputError(
                f"{table.where(row)}: there is no file {name!r}: give its path from the table's "
                "folder"
            )
    return files


def _lines(table: TextTable, ions: list[str | None]) -> list[Line | None]:
    """A row may lack its width only if its flags say why, as in the output of `crafti fit`."""
    name, factor = ("decay_per_s", 1.0) if "decay_per_s" in table else ("fwhm_hz", math.pi)
    widths = table.optional_numbers(name)
    of_width, of_rate = (
        positive_numbers(table, sd, or_zero=True) for sd in ("fwhm_sd_hz", "decay_sd_per_s")
    )
    frequencies = positive_numbers(table, "frequency_hz")
    snrs, outlines = positive_numbers(table, "snr", or_zero=True), _outlines(table)
    lines: list[Line | None] = []
    for row, (width, words) in enumerate(zip(widths, flags_of(table), strict=True)):
        flags = tuple(LineFlag(word) for word in words if word in _LINE_FLAGS)
        sd = of_rate[row] or scaled(of_width[row], math.pi)
        if not flags and (problem := _width_problem(width, sd)):
            raise InputError(f"{table.where(row)}: {name} {problem}: correct it, or delete the row")
        line = Line(ions[row], frequencies[row], None, width and width * factor, sd, flags=flags)
        lines.append(replace(line, snr=snrs[row], outline=outlines[row]))
    return lines


def _outlines(table: TextTable) -> list[Outline | None]:
    outlines = []
    for row, cell in enumerate(table.texts("outline")):
        try:
            outlines.append(Outline.from_fields(json.loads(cell)) if cell else None)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError(
                f"{table.where(row)}: its outline is damaged: export it again, or give "
                '--map "outline=unused"'
            ) from None
    return outlines


def _width_problem(width: float | None, sd: float | None) -> str | None:
    if width is None:
        return "has no value"
    if not is_positive(width):
        return "is out of range" if width > 0 else "must be above zero"
    return "is far below its error" if (sd or 0) > 100 * width else None
