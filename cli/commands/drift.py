"""`crafti drift` and `crafti atd`."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption
from ..progress import progress
from ..studies import present, quantity, with_unit
from ..tables import EncodingOption, MapOption, SheetOption, table_options

if TYPE_CHECKING:
    from ...analysis.studies.drift import Setup

Source = Literal["flux", "delta", "square", "gaussian"]

_MZ = typer.Option(min=1e-3, max=1e9, metavar="X", help="The ion's m/z.")
_CHARGE = typer.Option(min=-10_000, max=10_000, metavar="Z", help="The ion's charge number.")
_GAS = typer.Option(metavar="NAME", help="The buffer gas, such as He or N2.")
_LENGTH = with_unit('The drift length, such as "5.1 cm".')
_TEMPERATURE = with_unit('The temperature of the gas, such as "300 K".')
_CONFORMERS = typer.Option(min=1, max=6, metavar="N", help="Fit this many conformers.")

Period = Annotated[str | None, with_unit('The time from scan to scan, such as "70 us".')]
Fold = Annotated[
    int | None, typer.Option(min=5, metavar="SCANS", help="Sum repeats of this many scans each.")
]
Column = Annotated[str | None, typer.Option(metavar="NAME", help="The column of intensities.")]
SourceOption = Annotated[Source, typer.Option(help="The transport solution that is fitted.")]
Pulse = Annotated[
    str | None, with_unit("With --fixed-width: a square pulse's length, or a Gaussian one's SD.")
]
Aperture = Annotated[str | None, with_unit("The entrance's radius, for the flux. Default: wide.")]
FixedWidth = Annotated[
    bool, typer.Option("--fixed-width", help="Take the width from diffusion theory, not the fit.")
]
Tolerance = Annotated[str, with_unit("A standard uncertainty for the budget.")]

_COLUMNS = {
    "column": "column",
    "conformer": "conformer",
    "mean_arrival_time_us": "mean (µs)",
    "arrival_time_us": "fitted (µs)",
    "arrival_time_sd_us": "±",
    "fraction": "share",
    "k0_cm2_per_v_s": "K0 (cm²/Vs)",
    "ccs_a2": "CCS (Å²)",
    "ccs_sd_a2": "±",
}


def register(app: typer.Typer) -> None:
    app.command()(drift)
    app.command()(atd)


def drift(
    table: Annotated[Path, typer.Argument(metavar="TABLE")],
    length: Annotated[str, _LENGTH],
    temperature: Annotated[str, _TEMPERATURE],
    mz: Annotated[float, _MZ],
    charge: Annotated[int, _CHARGE],
    gas: Annotated[str, _GAS],
    pusher_period: Period = None,
    fold: Fold = None,
    column: Column = None,
    conformers: Annotated[int | None, _CONFORMERS] = None,
    source: SourceOption = "flux",
    pulse: Pulse = None,
    aperture: Aperture = None,
    fixed_width: FixedWidth = False,
    length_sd: Tolerance = "0.5 %",
    temperature_sd: Tolerance = "1 K",
    pressure_sd: Tolerance = "0.5 %",
    voltage_sd: Tolerance = "0.1 %",
    sheet: SheetOption = None,
    mapped: MapOption = None,
    encoding: EncodingOption = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Mobility, cross section and dead time from a drift tube at several voltages.

    TABLE has pressure_torr, voltage_v, and either arrival_time_us or a `file` that holds the
    arrival-time distribution.
    """
    from ...analysis.studies.arrivals import Scans
    from ...analysis.studies.drift import Setup, Tolerances, study_drift
    from ...dsp.methods import drift as method

    exports = Exports(report, csv, [table])
    if conformers is None and (source != "flux" or pulse or aperture or fixed_width):
        raise InputError("--source, --pulse, --aperture and --fixed-width need --conformers N")
    _check_fit_options(source, pulse, aperture, fixed_width=fixed_width)
    known = _setup(length, temperature, mz, charge, gas)
    tolerances = Tolerances(
        quantity("--length-sd", length_sd, "share", zero=True),
        quantity("--temperature-sd", temperature_sd, "temperature", zero=True),
        quantity("--pressure-sd", pressure_sd, "share", zero=True),
        quantity("--voltage-sd", voltage_sd, "share", zero=True),
    )
    if tolerances.temperature_k > known.tube.temperature_k / 2:
        raise InputError('--temperature-sd: give the uncertainty in kelvin, such as "1 K"')
    swarm = method.Swarm(
        method.Source(source),
        pulse_s=quantity("--pulse", pulse, "time"),
        aperture=(quantity("--aperture", aperture, "length") or math.inf) / known.tube.length_m,
        fixed_width=fixed_width,
    )
    scans = Scans(quantity("--pusher-period", pusher_period, "time"), fold, column)
    setup, shown = Setup(known.tube, known.ion, tolerances), partial(progress, what="Distributions")
    options = table_options(sheet, mapped, encoding)
    findings = study_drift(table, setup, scans, conformers, swarm, shown, options)
    columns = _COLUMNS | {
        "ccs_systematic_a2": "systematic",
        "dead_time_us": "dead time (µs)",
        "low_field": "low field",
        "flags": "flags",
    }
    facts = {"Table": table.name, "m/z": str(mz), "Charge": charge, "Gas": known.tube.gas.name}
    facts |= {"Drift length": length, "Temperature": temperature}
    present(findings, columns, exports, "Drift-tube cross section", facts, as_json=as_json)


def atd(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    conformers: Annotated[int, _CONFORMERS] = 1,
    source: SourceOption = "flux",
    dead_time: Annotated[str | None, with_unit("The time spent outside the tube.")] = None,
    voltage: Annotated[str | None, with_unit("The drift voltage.")] = None,
    temperature: Annotated[str | None, _TEMPERATURE] = None,
    charge: Annotated[int, _CHARGE] = 1,
    length: Annotated[str | None, _LENGTH] = None,
    pressure: Annotated[str | None, with_unit("The pressure, for a cross section.")] = None,
    mz: Annotated[float | None, _MZ] = None,
    gas: Annotated[str | None, _GAS] = None,
    dead_time_sd: Tolerance = "0 us",
    pusher_period: Period = None,
    fold: Fold = None,
    column: Column = None,
    pulse: Pulse = None,
    aperture: Aperture = None,
    fixed_width: FixedWidth = False,
    sheet: SheetOption = None,
    mapped: MapOption = None,
    encoding: EncodingOption = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """The mean and the conformers of arrival-time distributions measured at one field.

    FILE has arrival_time_us or scan, and one or more columns of intensities.
    """
    from ...analysis.studies.arrivals import Scans
    from ...analysis.studies.distributions import SingleField, study_distributions
    from ...dsp.methods import drift as method
    from ...dsp.methods.drift.conformers import low_field_diffusion
    from ...dsp.physics import ion_from_mz

    exports = Exports(report, csv, [file])
    _check_fit_options(source, pulse, aperture, fixed_width=fixed_width)
    if voltage or temperature or fixed_width or source in ("square", "gaussian"):
        _require("the diffusion", voltage=voltage, temperature=temperature)
    if aperture:
        _require("--aperture", length=length)
    volts = quantity("--voltage", voltage, "voltage")
    kelvin = quantity("--temperature", temperature, "temperature")
    charge_c, field = ion_from_mz("--charge", 1, charge).charge_c, None
    if pressure or mz or gas:
        given = {"length": length, "temperature": temperature, "mz": mz, "gas": gas}
        _require(
            "a cross section", **given, pressure=pressure, voltage=voltage, dead_time=dead_time
        )
    if length and temperature and mz and gas and pressure and volts:
        setup = _setup(length, temperature, mz, charge, gas)
        doubt_s = quantity("--dead-time-sd", dead_time_sd, "time", zero=True)
        field = SingleField(setup, quantity("--pressure", pressure, "pressure"), volts, doubt_s)
    radius_m = quantity("--aperture", aperture, "length") or math.inf
    swarm = method.Swarm(
        method.Source(source),
        quantity("--dead-time", dead_time, "time", zero=True) or 0.0,
        low_field_diffusion(volts, kelvin, charge_c) if volts and kelvin else None,
        quantity("--pulse", pulse, "time"),
        radius_m / (quantity("--length", length, "length") or 1.0),
        fixed_width,
    )
    scans = Scans(quantity("--pusher-period", pusher_period, "time"), fold, column)
    shown = partial(progress, what="Distributions")
    options = table_options(sheet, mapped, encoding)
    findings = study_distributions(file, scans, conformers, swarm, field, shown, options)
    columns = _COLUMNS | {"resolving_power": "resolving power", "flags": "flags"}
    given = {"Dead time": dead_time, "Voltage": voltage, "Temperature": temperature}
    given |= {"Drift length": length, "Pressure": pressure, "Gas": gas, "m/z": mz and str(mz)}
    facts = {"File": file.name} | {name: value for name, value in given.items() if value}
    present(findings, columns, exports, "Arrival-time distributions", facts, as_json=as_json)


def _setup(length: str, temperature: str, mz: float, charge: int, gas: str) -> "Setup":
    from ...analysis.studies.drift import Setup
    from ...dsp.methods.drift import DriftTube
    from ...dsp.physics import find_gas, ion_from_mz

    kelvin = quantity("--temperature", temperature, "temperature")
    tube = DriftTube(quantity("--length", length, "length"), kelvin, find_gas(gas))
    return Setup(tube, ion_from_mz("--mz and --charge", mz, charge))


def _check_fit_options(
    source: Source, pulse: str | None, aperture: str | None, *, fixed_width: bool
) -> None:
    if bool(pulse) != (fixed_width and source in ("square", "gaussian")):
        raise InputError("--pulse goes with --fixed-width and a square or gaussian --source")
    if aperture and source != "flux":
        raise InputError("--aperture only enters the flux: leave it or --source out")


def _require(purpose: str, **options: object) -> None:
    if missing := [f"--{name.replace('_', '-')}" for name in options if options[name] is None]:
        raise InputError(f"{purpose} needs {' and '.join(missing)} as well")
