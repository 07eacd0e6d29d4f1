"""What a series table says of the gas and the excitation in each row."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import TypeVar

from ...config.experiment import Experiment
from ...dsp import InputError
from ...dsp.physics import Excitation, find_gas, number_density
from ...dsp.physics.constants import MILLIBAR, PER_CM3, TORR
from ...dsp.physics.gases import rounding_error
from ...firmware_interfaces.files import TextTable
from ..series import Conditions
from ..series.shots import scaled
from .cells import is_own, positive_numbers

Measured = TypeVar("Measured", bound=Experiment)

# Each measure of the gas: the column's unit in SI, and the column of its errors.
GAS_COLUMNS = {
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
ERROR_COLUMNS = {error: unit for unit, error in GAS_COLUMNS.values() if error}
EXCITATION_COLUMNS = ("amplitude_v", "duration_us", "radius_mm")
# About 1 Torr. An ion would not complete one orbit, so the column's unit is surely wrong.
_DENSEST_M3 = 3e22


def gas_named(text: str) -> str | None:
    with suppress(InputError):
        return find_gas(text.rstrip(".")).name
    return None


def as_measured(config: Measured, table: TextTable) -> Measured:
    """The config at the mean of the table's own temperatures, if it has any."""
    _check_gas(table, config)
    stated = list(filter(None, _temperatures(table, config)))
    if not stated or math.isclose(mean := round(fmean(stated), 2), config.gas.temperature):
        return config
    table.say(
        f"its temperature, {mean:g} K, is used in place of the config's {config.gas.temperature:g} "
        f'K: to use that, give --map "{table.header("temperature_k")}=unused"'
    )
    return config.model_copy(update={"gas": config.gas.model_copy(update={"temperature": mean})})


def _check_gas(table: TextTable, config: Experiment) -> None:
    """The config's gauge, references and calibrations all hold for its own gas alone."""
    then = ""
    if "temperature_k" in table:
        then = f". The column {table.header('temperature_k')!r} will then give the temperature"
    for row, cell in enumerate(table.texts("gas")):
        above = (re.sub(r"(?i).*\bgas\W+", "", line) for line in table.headings.get(row, ()))
        for text in [*filter(gas_named, above), *filter(None, [cell])]:
            # Its grade may follow, as in "Ar 5.0".
            if (gas_named(text) or gas_named(text.split()[0])) != config.gas.species:
                raise InputError(
                    f"{table.where(row)}: its gas is {text!r} but the config's is "
                    f"{config.gas.species}: correct one of them{then}"
                )


def _temperatures(table: TextTable, config: Experiment) -> list[float | None]:
    """A row without one has that of the row above."""
    values, own = positive_numbers(table, "temperature_k"), config.gas.temperature
    for row, value in enumerate(values):
        if value and not own / 2 < value < 2 * own:
            raise InputError(
                f"{table.where(row)}: {value:g} K is far from the config's {own:g} K: check the "
                f"unit of {table.header('temperature_k')!r}, or correct the config"
            )
        values[row] = value or (values[row - 1] if row else None)
    return values


def stated_conditions(
    table: TextTable, config: Experiment, gas_column: str | None, continued: list[bool]
) -> list[Conditions]:
    """A row that is `continued` has left its ion to the row above, and may its excitation too."""
    _check_gas(table, config)
    excitations, temperatures = _excitations(table, config, continued), _temperatures(table, config)
    if gas_column is None:
        return [Conditions(excitation=excitation) for excitation in excitations]
    unit, _ = GAS_COLUMNS[gas_column]
    values = table.numbers(gas_column).tolist()
    positive_numbers(table, gas_column, or_zero=True)
    errors = _relative_errors(table, gas_column, values)
    conditions = []
    for row, (value, error) in enumerate(zip(values, errors, strict=True)):
        own = _gas_conditions(config, gas_column, value * unit, error, temperatures[row])
        of_pressure = number_density(own.cell_pa or 0.0, config.gas.temperature)
        if max(own.gauge_m3 or 0.0, own.cell_m3 or 0.0, of_pressure) > _DENSEST_M3:
            raise InputError(
                f"{table.where(row)}: {gas_column} = {value:g} is far too high for a trapped ion: "
                "check the column's unit"
            )
        conditions.append(replace(own, excitation=excitations[row]))
    return conditions


def recorded_conditions(table: TextTable, config: Experiment) -> list[Conditions]:
    """Of the daemon's own records. What the gauge showed is worked out anew, where it is known."""
    columns = ("gauge_pa", "density_cm3", "density_sd_cm3", "valve_ms")
    numbers = [positive_numbers(table, name, or_zero=True) for name in columns]
    bare = stated_conditions(table, config, None, [False] * len(table))
    conditions = []
    for shown_pa, density_cm3, sd_cm3, valve_ms, own in zip(*numbers, bare, strict=True):
        density = scaled(density_cm3, PER_CM3)
        if shown_pa is not None:
            density = number_density(config.true_pressure(shown_pa), config.gas.temperature)
        sd = density * sd_cm3 / density_cm3 if density and sd_cm3 and density_cm3 else None
        conditions.append(Conditions(density, sd, scaled(valve_ms, 1e-3), own.excitation))
    return conditions


def _gas_conditions(
    config: Experiment, column: str, value: float, error: float, temperature_k: float | None
) -> Conditions:
    temperature_k = temperature_k or config.gas.temperature
    if column == "valve_ms":
        return Conditions(valve_s=value)
    if column == "density_cm3":
        return Conditions(cell_m3=value, cell_relative_sd=error)
    if column.startswith("pressure"):
        # The pressure of the same density at the config's temperature, which the analysis takes.
        value *= config.gas.temperature / temperature_k
        return Conditions(cell_pa=value, cell_relative_sd=error)
    if column != "gauge_density_cm3":
        value = number_density(config.true_pressure(value), temperature_k)
    return Conditions(value, value * error)


def _relative_errors(table: TextTable, column: str, values: list[float]) -> list[float]:
    stem = column.rpartition("_")[0]
    stated = [name for name in ERROR_COLUMNS if name in table and name.startswith(f"{stem}_sd_")]
    if stated:
        name = table.one_of(*stated)
        factor = ERROR_COLUMNS[name] / GAS_COLUMNS[column][0]
        errors = positive_numbers(table, name, or_zero=True)
        pairs = zip(errors, values, strict=True)
        return [
            min(factor * error / value, 100.0) if error and value else 0.0 for error, value in pairs
        ]
    # Readings that all have three digits were rounded by the gauge's controller.
    if stem == "gauge" and all(math.isclose(float(f"{one:.2e}"), one) for one in values):
        return [rounding_error(value) if value else 0.0 for value in values]
    return [0.0] * len(values)


def _excitations(table: TextTable, config: Experiment, continued: list[bool]) -> list[Excitation]:
    columns = [positive_numbers(table, name) for name in EXCITATION_COLUMNS]
    for name, values in zip(EXCITATION_COLUMNS, columns, strict=True):
        for row in range(1, len(table)):
            values[row] = values[row] or (values[row - 1] if continued[row] else None)
        if any(values) and not all(values) and not is_own(table):
            table.say(f"where {table.header(name)!r} is empty, the config's excitation is used")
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
