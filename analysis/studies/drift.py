"""`crafti drift`: a table of arrival times, or of distributions, at several voltages."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError
from ...dsp.methods import drift
from ...dsp.methods.drift import Arrivals, DriftTube, Mobility, Peak, Swarm
from ...dsp.methods.drift.conformers import low_field_diffusion
from ...dsp.physics import Ion
from ...dsp.physics.constants import ANGSTROM2, TORR
from ...firmware_interfaces.files import TableOptions, TextTable, read_table
from ...firmware_interfaces.files.errors import naming
from ..flags import explain_all
from ..reports import Plot, Section, Series, Table, plus_minus
from ..reports.budget import budget_table
from ..series.plausibility import doubts_of
from ..series.results import unique
from ..series.shots import scaled
from ..tables.conditions import gas_named
from ..version import code_version
from .arrivals import Scans, fit_plot, peak_plot, read_arrivals
from .findings import Fields, Findings

Floats = NDArray[np.float64]

_TOWNSEND = 1e-21
_SAME_TEMPERATURE = 0.01
_COLUMNS = ("pressure_torr", "voltage_v", "arrival_time_us", "file", "temperature_k", "gas")


@dataclass(frozen=True)
class Tolerances:
    """Standard uncertainties of the apparatus, as shares but for the temperature's."""

    length: float = 0.005
    temperature_k: float = 1.0
    pressure: float = 0.005
    voltage: float = 0.001


@dataclass(frozen=True)
class Setup:
    tube: DriftTube
    ion: Ion
    tolerances: Tolerances = Tolerances()

    def ccs_fields(
        self, k0_m2_per_v_s: float, relative_sd: float | None, coverage_factor: float | None
    ) -> Fields:
        """Ω goes as √T P / (L² V), which gives the budget."""
        ccs = self.tube.cross_section(self.ion, k0_m2_per_v_s) / ANGSTROM2
        sd, stated = scaled(relative_sd, ccs), self.tolerances
        reach = sd * coverage_factor if sd is not None and coverage_factor else None
        shares = {
            "density": stated.pressure,
            "temperature": stated.temperature_k / self.tube.temperature_k / 2,
            "length": 2 * stated.length,
            "voltage": stated.voltage,
        }
        return {
            "k0_cm2_per_v_s": k0_m2_per_v_s * 1e4,
            "k0_sd_cm2_per_v_s": scaled(relative_sd, k0_m2_per_v_s * 1e4),
            "ccs_a2": ccs,
            "ccs_sd_a2": sd,
            "ccs_low_a2": None if reach is None else ccs - reach,
            "ccs_high_a2": None if reach is None else ccs + reach,
            "ccs_systematic_a2": ccs * math.hypot(*shares.values()),
            **{f"systematic_{name}_a2": ccs * share for name, share in shares.items()},
            "mz": scaled(self.ion.mz, 1),
            "charge": self.ion.charge,
            "gas": self.tube.gas.name,
            "temperature_k": self.tube.temperature_k,
            "length_mm": scaled(self.tube.length_m, 1e3),
            "version": code_version(),
        }


@dataclass(frozen=True, eq=False)
class _Run:
    setup: Setup
    table: TextTable
    pressure_pa: Floats
    voltage_v: Floats

    def fit(
        self, arrival_s: Sequence[float] | Floats, roughness: Sequence[float] | None = None
    ) -> Mobility:
        with naming(str(self.table.path)):
            tube, ion = self.setup.tube, self.setup.ion
            return drift.fit_mobility(
                tube, ion, self.pressure_pa, self.voltage_v, arrival_s, roughness
            )

    def caption(self, row: int) -> str:
        return f"{self.table.texts('file')[row]}, at {self.voltage_v[row]:g} V."


def study_drift(
    path: Path,
    setup: Setup,
    scans: Scans | None = None,
    conformers: int | None = None,
    swarm: Swarm | None = None,
    progress: Callable[[range], Iterable[int]] = iter,
    options: TableOptions | None = None,
) -> Findings:
    """One row from the mean arrival times, or with `conformers` one row for each of them."""
    table = read_table(path, _COLUMNS, options)
    if "voltage_v" not in table and "pressure_torr" not in table and "arrival_time_us" in table:
        raise InputError(
            f"{path}: has no columns pressure_torr and voltage_v: add them, or, if this is one "
            "arrival-time distribution, use `crafti atd`"
        )
    _check_surroundings(table, setup.tube)
    run = _Run(
        setup, table, _positive(table, "pressure_torr") * TORR, _positive(table, "voltage_v")
    )
    if table.one_of("arrival_time_us", "file") == "arrival_time_us":
        if conformers is not None or (scans or Scans()) != Scans():
            raise InputError(
                f"{path}: folding and conformers need the distributions: "
                "list them in a `file` column in place of arrival_time_us"
            )
        times_s = _positive(table, "arrival_time_us") * 1e-6
        return replace(_line(run, times_s, "Mean arrival time", {}), source=table.source)

    files = [path.parent / name.replace("\\", "/") for name in table.texts("file")]
    # The sheet and the mapped columns are the table's, and not its files'.
    of_files = options and replace(options, sheet=None, columns={})
    measured = [
        _read(table, row, files[row], scans or Scans(), of_files)
        for row in progress(range(len(table)))
    ]
    if conformers is None:
        found = _by_means(run, measured)
    else:
        found = _by_conformers(run, measured, conformers, swarm or Swarm(), progress)
    return replace(found, files=files, source=table.source)


def _check_surroundings(table: TextTable, tube: DriftTube) -> None:
    """One line is fitted for one gas and one temperature, so the table must agree with those."""
    temperatures = table.optional_numbers("temperature_k")
    for row, (gas, kelvin) in enumerate(zip(table.texts("gas"), temperatures, strict=True)):
        if gas and gas_named(gas) != tube.gas.name:
            raise InputError(
                f"{table.where(row)}: its gas is {gas!r}, not {tube.gas.name}: correct --gas"
            )
        if kelvin is not None and abs(kelvin / tube.temperature_k - 1) > _SAME_TEMPERATURE:
            raise InputError(
                f"{table.where(row)}: its temperature is {kelvin:g} K, not "
                f"{tube.temperature_k:g} K: correct --temperature, or give "
                f'--map "{table.header("temperature_k")}=unused"'
            )
    if any(temperatures):
        table.say(
            f"its temperatures lie within {_SAME_TEMPERATURE:.0%} of --temperature, which is used"
        )


def _positive(table: TextTable, name: str) -> Floats:
    values = table.numbers(name)
    # Tubes for negative ions run at negative voltages.
    values = np.abs(values) if name == "voltage_v" and np.all(values < 0) else values
    for row in np.flatnonzero(values <= 0).tolist():
        raise InputError(
            f"{table.where(row)}: {name} must be above zero: correct or delete the row"
        )
    return values


def _read(
    table: TextTable, row: int, file: Path, scans: Scans, options: TableOptions | None
) -> tuple[Arrivals, Peak]:
    with naming(table.where(row)):
        if file == table.path.parent:
            raise InputError("the file's name is missing: fill it in, or delete the row")
        arrivals, *others = read_arrivals(file, scans, options).values()
        with naming(str(file)):
            if others:
                raise InputError("has several columns of intensities: choose one with --column")
            return arrivals, drift.find_peak(arrivals)


def _by_means(run: _Run, measured: list[tuple[Arrivals, Peak]]) -> Findings:
    peaks = [peak for _, peak in measured]
    own = {"flags": unique(*(peak.flags for peak in peaks))}
    means, roughness = np.array([peak.mean_s for peak in peaks]), [peak.mean_sd_s for peak in peaks]
    found = _line(run, means, "Mean arrival time", own, roughness)
    plots = [peak_plot(*pair, run.caption(row)) for row, pair in enumerate(measured)]
    return Findings(found.rows, [*found.sections, Section("Distributions", plots=plots)])


def _by_conformers(
    run: _Run,
    measured: list[tuple[Arrivals, Peak]],
    count: int,
    swarm: Swarm,
    progress: Callable[[range], Iterable[int]],
) -> Findings:
    """The means give the dead time that the transport solutions need."""
    dead_time_s = run.fit([peak.mean_s for _, peak in measured]).dead_time_s
    temperature_k, charge_c = run.setup.tube.temperature_k, run.setup.ion.charge_c
    fits = []
    for row in progress(range(len(measured))):
        diffusion = low_field_diffusion(run.voltage_v[row], temperature_k, charge_c)
        with naming(run.table.where(row)):
            own = replace(swarm, dead_time_s=dead_time_s, diffusion=diffusion)
            fits.append(drift.fit_conformers(measured[row][0], count, own))
    parts = []
    for number, same in enumerate(zip(*(fit.conformers for fit in fits), strict=True), 1):
        fractions = np.array([one.fraction for one in same])
        fields = {
            "source": str(swarm.source),
            "conformer": number,
            "fraction": float(fractions.mean()),
            "fraction_sd": float(fractions.std(ddof=1) / math.sqrt(len(same))),
            "flags": unique(*(fit.flags for fit in fits)),
        }
        times_s = np.array([one.arrival_s for one in same])
        roughness = [max(one.arrival_sd_s, 1e-9 * one.arrival_s) for one in same]
        parts.append(_line(run, times_s, f"Conformer {number}", fields, roughness))
    plots = [fit_plot(fit, run.caption(row)) for row, fit in enumerate(fits)]
    return Findings.joined([*parts, Findings([], [Section("Distributions", plots=plots)])])


def _line(
    run: _Run, times_s: Floats, title: str, own: Fields, roughness: Sequence[float] | None = None
) -> Findings:
    fit = run.fit(times_s, roughness)
    fields = np.vectorize(run.setup.tube.reduced_field)(run.pressure_pa, run.voltage_v) / _TOWNSEND
    row = {
        "method": "drift_tube",
        **{key: own.get(key) for key in ("source", "conformer", "fraction", "fraction_sd")},
        **run.setup.ccs_fields(fit.k0_m2_per_v_s, fit.relative_sd, fit.coverage_factor),
        "dead_time_us": fit.dead_time_s * 1e6,
        "dead_time_sd_us": scaled(fit.dead_time_sd_s, 1e6),
        "slope_us_v_per_torr": fit.slope * 1e6 * TORR,
        "points": len(times_s),
        "low_field": fit.low_field,
        "highest_field_td": float(fields.max()),
        "field_heating": fit.heating,
        "flags": unique(fit.flags, own.get("flags", ())),
    }
    row["flags"] += doubts_of(row) + ["column_unused"] * bool(run.table.doubtful)
    return Findings([row], [_section(run, fit, times_s, fields, title, row)])


def _section(
    run: _Run, fit: Mobility, times_s: Floats, fields_td: Floats, title: str, row: Fields
) -> Section:
    torr, times_us, off_us = run.pressure_pa / TORR, times_s * 1e6, fit.residuals_s * 1e6
    x = torr / run.voltage_v
    ends = np.array([0, x.max()])
    line = Series("Fit", ends, row["dead_time_us"] + row["slope_us_v_per_torr"] * ends, "line")
    series = [Series("Measured", x, times_us), line]
    plot = Plot(
        "P/V (Torr/V)", "Arrival time (µs)", series, [Series("", x, off_us)], "Residual (µs)"
    )
    headings = ("Pressure (Torr)", "Voltage (V)", "E/N (Td)", "Arrival time (µs)", "Residual (µs)")
    values = np.column_stack([torr, run.voltage_v, fields_td.round(2), times_us, off_us.round(2)])
    points = [dict(zip(headings, point, strict=True)) for point in values.tolist()]
    facts = {
        "K0": plus_minus(row["k0_cm2_per_v_s"], row["k0_sd_cm2_per_v_s"], "cm²/(V s)"),
        "Dead time": plus_minus(row["dead_time_us"], row["dead_time_sd_us"], "µs"),
        "Low-field check": {True: "passed", False: "failed", None: "too few voltages"}[
            fit.low_field
        ],
        "Heating by the field": f"{fit.heating:.1%} at most",
    }
    if row["fraction"] is not None:
        facts["Share of the ions"] = plus_minus(row["fraction"], row["fraction_sd"])
    return Section(
        title,
        plus_minus(row["ccs_a2"], row["ccs_sd_a2"], "Å²"),
        explain_all(row["flags"]),
        plots=[plot],
        tables=[budget_table(row), Table({name: name for name in headings}, points, "Points")],
        facts=facts,
    )
