"""`crafti regime`."""

import math
from typing import Annotated

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption
from ..studies import present, quantity, with_unit

_COLUMNS = {
    "regime": "regime",
    "energy_ev": "energy (eV)",
    "langevin_per_s": "Langevin (/s)",
    "hard_sphere_per_s": "hard sphere (/s)",
    "energetic_per_s": "energetic (/s)",
    "frequency_shift_hz": "shift (Hz)",
    "flags": "flags",
}
_WEIGHT = typer.Option(min=-100, max=100, metavar="X", help="This term over the quadrupole.")


def register(app: typer.Typer) -> None:
    app.command()(regime)


def regime(
    mz: Annotated[float, typer.Option(min=1e-3, max=1e9, metavar="X", help="The ion's m/z.")],
    ccs: Annotated[str, with_unit('Its hard-sphere cross section, such as "474 A2".')],
    field: Annotated[str, with_unit('The magnetic field, such as "7 T".')],
    radius: Annotated[str, with_unit('The radius of the orbit, such as "20 mm".')],
    gas: Annotated[str, typer.Option(metavar="NAME", help="The collision gas.")],
    charge: Annotated[int, typer.Option(min=-10_000, max=10_000, metavar="Z")] = 1,
    pressure: Annotated[str | None, with_unit("The true pressure, for decay rates.")] = None,
    temperature: Annotated[str, with_unit("The temperature of the gas.")] = "295 K",
    threshold: Annotated[
        str | None, with_unit("The centre-of-mass energy that removes an ion. Default: 11.3 eV.")
    ] = None,
    cell_diameter: Annotated[str | None, with_unit("For the frequency shift.")] = None,
    trap_voltage: Annotated[str | None, with_unit("The trapping potential.")] = None,
    octopole: Annotated[float, _WEIGHT] = 0.0,
    dodecapole: Annotated[float, _WEIGHT] = 0.0,
    ions: Annotated[
        float, typer.Option(min=0, max=1e12, metavar="N", help="The ions behind the image charge.")
    ] = 0.0,
    record: Annotated[str | None, with_unit("The length of the record in the report.")] = None,
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Which collision model an ion should follow in an ICR cell, at a field and radius."""
    from ...analysis.studies.regime import Orbit, study_regime
    from ...dsp.physics import find_gas, ion_from_mz, number_density
    from ...dsp.physics.collisions import CellFields

    exports = Exports(report, csv)
    if math.isnan(octopole + dodecapole + ions):
        raise InputError("--octopole, --dodecapole and --ions must be numbers")
    if (octopole or dodecapole) and trap_voltage is None:
        raise InputError("--octopole and --dodecapole need --trap-voltage as well")
    if (trap_voltage or ions) and cell_diameter is None:
        raise InputError("the frequency shift needs --cell-diameter as well")
    field_t, cell = quantity("--field", field, "field"), None
    if diameter_m := quantity("--cell-diameter", cell_diameter, "length"):
        volts = quantity("--trap-voltage", trap_voltage, "voltage", zero=True) or 0.0
        cell = CellFields(field_t, diameter_m / 2, volts, a4=octopole, a6=dodecapole, ions=ions)
    pressure_pa = quantity("--pressure", pressure, "pressure")
    kelvin = quantity("--temperature", temperature, "temperature")
    orbit = Orbit(
        ion_from_mz("the ion", mz, charge),
        find_gas(gas),
        quantity("--ccs", ccs, "area"),
        field_t,
        quantity("--radius", radius, "length"),
        pressure_pa and number_density(pressure_pa, kelvin),
        quantity("--threshold", threshold, "energy"),
        cell,
    )
    facts = {"m/z": str(mz), "Charge": charge, "Cross section": ccs, "Gas": orbit.gas.name}
    facts |= {"Field": field, "Radius": radius, "Pressure": pressure, "Temperature": temperature}
    findings = study_regime(orbit, quantity("--record", record, "time"))
    present(findings, _COLUMNS, exports, "Collision regime", facts, as_json=as_json)
