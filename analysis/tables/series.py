"""Read a series table: a width or a file in each row, with the gas and excitation that it had."""

import math
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ...config.experiment import Experiment
from ...dsp import InputError
from ...dsp.lines.results import Line, LineFlag
from ...dsp.physics import Excitation, number_density
from ...dsp.physics.constants import MILLIBAR, PER_CM3, TORR
from ...dsp.physics.gases import rounding_error
from ...firmware_interfaces.files import TextTable, read_table
from ..series import Conditions
from ..series.shots import is_positive, scaled

# Each measure of the gas: the column's unit in SI, and the column of its errors.
_GAS_COLUMNS = {
    "pressure_torr": (TORR, "pressure_sd_torr"),
    "pressure_mbar": (MILLIBAR, "pressure_sd_mbar"),
    "pressure_pa": (1.0, "pressure_sd_pa"),
    "gauge_torr": (TORR, "gauge_sd_torr"),
    "gauge_mbar": (MILLIBAR, "gauge_sd_mbar"),
    "gauge_pa": (1.0, "gauge_sd_pa"),
    "density_cm3": (PER_CM3, "density_sd_cm3"),
    "gauge_density_cm3": (PER_CM3, "gauge_density_sd_cm3"),
    "valve_ms": (1e-3, None),
}
_ERROR_COLUMNS = {error: unit for unit, error in _GAS_COLUMNS.values() if error}
_KNOWN = (
    *("file", "fwhm_hz", "fwhm_sd_hz", "decay_per_s", "decay_sd_per_s", "frequency_hz", "snr"),
    *("ion", "shot", "flags", "amplitude_v", "duration_us", "radius_mm"),
    *_GAS_COLUMNS,
    *_ERROR_COLUMNS,
)
GAS_CHOICES = "pressure_torr, pressure_mbar, pressure_pa, gauge_torr, density_cm3 or valve_ms"
# About 1 Torr. An ion would not complete one orbit, so the column's unit is surely wrong.
_DENSEST_M3 = 3e22
_LINE_FLAGS = frozenset(LineFlag)


@dataclass(frozen=True)
class SeriesRow:
    """A row has a `file` or a `line`. A file's row that names no ion stands for every ion."""

    where: str
    ion: str | None
    file: Path | None
    line: Line | None
    conditions: Conditions
    setting: float | None
    shot: str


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
    path: Path, config: Experiment, default_ion: str | None = None, *, every_ion: bool = False
) -> SeriesTable:
    """`default_ion` is whose widths the table holds if it has no `ion` column."""
    if not (config.ion or every_ion):
        raise InputError(
            "the config has no [[ion]]: add one, with its name, formula and charge, "
            "or use `crafti ccs --all`"
        )
    table = read_table(path, _KNOWN)
    gas_column = table.one_of(*_GAS_COLUMNS) if any(map(table.__contains__, _GAS_COLUMNS)) else None
    settings = _required(table, gas_column) if gas_column else [None] * len(table)
    if default_ion is None and len(config.ion) == 1:
        default_ion = config.ion[0].name
    files = _files(table)
    ions = _ions(table, config, default_ion, required=not (any(files) or every_ion))
    lines = [None] * len(table) if any(files) or every_ion else _lines(table, ions)
    conditions = _conditions(table, config, gas_column)
    places = map(table.where, range(len(table)))
    columns = zip(
        places, ions, files, lines, conditions, settings, table.texts("shot"), strict=True
    )
    return SeriesTable(path, gas_column, tuple(SeriesRow(*row) for row in columns), table.ignored)


def positive_numbers(table: TextTable, name: str, *, or_zero: bool = False) -> list[float | None]:
    values = table.optional_numbers(name)
    for row, value in enumerate(values):
        if value is not None and not (is_positive(value) or (or_zero and value == 0)):
            problem = "is out of range" if value > 0 else "must be above zero"
            raise InputError(
                f"{table.where(row)}: {name} {problem}, at {value:g}: correct it, or delete the row"
            )
    return values


def _required(table: TextTable, name: str) -> list[float | None]:
    table.numbers(name)
    return positive_numbers(table, name, or_zero=name in _GAS_COLUMNS)


def _files(table: TextTable) -> list[Path | None]:
    widths = "decay_per_s" if "decay_per_s" in table else "fwhm_hz"
    if table.one_of("file", widths) != "file":
        return [None] * len(table)
    files: list[Path | None] = []
    for row, name in enumerate(table.texts("file")):
        file = table.path.parent / name.replace("\\", "/")
        if not name or "\0" in name or len(name) > 1000 or not file.exists():
            raise InputError(
                f"{table.where(row)}: there is no file {name!r}: give its path from the table's "
                "folder"
            )
        files.append(file)
    return files


def _ions(
    table: TextTable, config: Experiment, default: str | None, *, required: bool
) -> list[str | None]:
    names = list(config.ions)
    ions: list[str | None] = []
    for row, cell in enumerate(table.texts("ion")):
        alike = [name for name in names if _plain(name) == _plain(cell)]
        ion = cell if cell in names else alike[0] if len(alike) == 1 else None
        if ion is None and (cell or (required and default is None)):
            problem = f"the config has no ion {cell!r}" if cell else "the row names no ion"
            raise InputError(
                f"{table.where(row)}: {problem}: put one of {', '.join(names)} in an `ion` column"
            )
        ions.append(ion or default)
    return ions


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _lines(table: TextTable, ions: list[str | None]) -> list[Line | None]:
    """A row may lack its width only if its flags say why, as in the output of `crafti fit`."""
    name, factor = ("decay_per_s", 1.0) if "decay_per_s" in table else ("fwhm_hz", math.pi)
    widths = table.optional_numbers(name)
    of_width, of_rate = (
        positive_numbers(table, sd, or_zero=True) for sd in ("fwhm_sd_hz", "decay_sd_per_s")
    )
    frequencies, texts = positive_numbers(table, "frequency_hz"), table.texts("flags")
    snrs = positive_numbers(table, "snr")
    lines: list[Line | None] = []
    for row, width in enumerate(widths):
        words = texts[row].replace(",", " ").replace(";", " ").split()
        flags = tuple(LineFlag(word) for word in words if word in _LINE_FLAGS)
        sd = of_rate[row] or scaled(of_width[row], math.pi)
        if not flags and (problem := _width_problem(width, sd)):
            raise InputError(f"{table.where(row)}: {name} {problem}: correct it, or delete the row")
        rate = width and width * factor
        lines.append(Line(ions[row], frequencies[row], None, rate, sd, snr=snrs[row], flags=flags))
    return lines


def _width_problem(width: float | None, sd: float | None) -> str | None:
    if width is None:
        return "has no value"
    if not is_positive(width):
        return "is out of range" if width > 0 else "must be above zero"
    return "is far below its error" if (sd or 0) > 100 * width else None


def _conditions(table: TextTable, config: Experiment, gas_column: str | None) -> list[Conditions]:
    excitations = _excitations(table, config)
    if gas_column is None:
        return [Conditions(excitation=excitation) for excitation in excitations]
    unit, _ = _GAS_COLUMNS[gas_column]
    values = table.numbers(gas_column).tolist()
    errors = _relative_errors(table, gas_column, values)
    conditions = []
    for row, (value, error, excitation) in enumerate(zip(values, errors, excitations, strict=True)):
        own = _gas_conditions(config, gas_column, value * unit, error, excitation)
        of_pressure = number_density(own.cell_pa or 0.0, config.gas.temperature)
        if max(own.gauge_m3 or 0.0, own.cell_m3 or 0.0, of_pressure) > _DENSEST_M3:
            raise InputError(
                f"{table.where(row)}: {gas_column} = {value:g} is far too high for a trapped ion: "
                "check the column's unit"
            )
        conditions.append(own)
    return conditions


def _gas_conditions(
    config: Experiment, column: str, value: float, error: float, excitation: Excitation
) -> Conditions:
    if column == "valve_ms":
        return Conditions(valve_s=value, excitation=excitation)
    if column == "density_cm3":
        return Conditions(cell_m3=value, cell_relative_sd=error, excitation=excitation)
    if column.startswith("pressure"):
        return Conditions(cell_pa=value, cell_relative_sd=error, excitation=excitation)
    if column != "gauge_density_cm3":
        value = number_density(config.true_pressure(value), config.gas.temperature)
    return Conditions(value, value * error, excitation=excitation)


def _relative_errors(table: TextTable, column: str, values: list[float]) -> list[float]:
    stem = column.rpartition("_")[0]
    stated = [name for name in _ERROR_COLUMNS if name in table and name.startswith(f"{stem}_sd_")]
    if stated:
        name = table.one_of(*stated)
        factor = _ERROR_COLUMNS[name] / _GAS_COLUMNS[column][0]
        errors = positive_numbers(table, name, or_zero=True)
        pairs = zip(errors, values, strict=True)
        return [
            min(factor * error / value, 100.0) if error and value else 0.0 for error, value in pairs
        ]
    # Readings that all have three digits were rounded by the gauge's controller.
    if stem == "gauge" and all(math.isclose(float(f"{one:.2e}"), one) for one in values):
        return [rounding_error(value) if value else 0.0 for value in values]
    return [0.0] * len(values)


def _excitations(table: TextTable, config: Experiment) -> list[Excitation]:
    columns = (
        positive_numbers(table, name) for name in ("amplitude_v", "duration_us", "radius_mm")
    )
    excitations = []
    for row, (amplitude, duration, radius) in enumerate(zip(*columns, strict=True)):
        if radius and (amplitude or duration):
            raise InputError(
                f"{table.where(row)}: give amplitude_v and duration_us, or radius_mm, not both"
            )
        if (radius or amplitude or duration) and config.analyzer.kind != "icr":
            raise InputError(
                f"{table.where(row)}: only an ICR has an excitation: remove the column"
            )
        excitations.append(Excitation(amplitude, scaled(duration, 1e-6), scaled(radius, 1e-3)))
    return excitations
