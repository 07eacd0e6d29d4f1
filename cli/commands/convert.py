"""`crafti convert`: bring published cross sections onto a common footing."""

import math
from enum import StrEnum
from typing import Annotated

import typer

from ...dsp import InputError
from ..output import JsonOption, print_rows


class DensityFrom(StrEnum):
    GAUGE = "gauge"
    LIPS = "lips"


Values = Annotated[list[float], typer.Argument(metavar="CCS...", help="Cross sections, in Å².")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Convert published cross sections.")
    group.command()(retracted)
    group.command()(helium)
    app.add_typer(group, name="convert")


def retracted(
    values: Values,
    mz: Annotated[float, typer.Option(help="The ion's m/z.")],
    density: Annotated[DensityFrom, typer.Option(help="Where the old value's density came from.")],
    charge: Annotated[int, typer.Option(help="The ion's charge.")] = 1,
    gas: Annotated[str, typer.Option(metavar="NAME", help="The collision gas.")] = "Ar",
    as_json: JsonOption = False,
) -> None:
    """Correct values made with the CRAFTI equation as it stood before 2018.

    They land on the scale of speed = "published".
    """
    from ...dsp.methods.conversions import from_retracted
    from ...dsp.physics import find_gas, ion_from_mz

    _require_positive([*values, mz])
    ion, neutral = ion_from_mz("the ion", mz, charge), find_gas(gas)
    if density is DensityFrom.LIPS and neutral.name != "Ar":
        raise InputError("the old LIPS densities came from Ar+ in Ar: use --gas Ar")
    rows = [
        {
            "retracted_ccs_a2": value,
            "ccs_a2": from_retracted(value, ion, neutral, density.value),
            "convention": "published",
            "density_source": density.value,
            "gas": neutral.name,
        }
        for value in values
    ]
    columns = {"retracted_ccs_a2": "Old (Å²)", "ccs_a2": "Corrected (Å²)", "convention": "Speed"}
    print_rows(rows, columns, as_json=as_json)


def helium(values: Values, as_json: JsonOption = False) -> None:
    """Estimate hard-sphere cross sections in Ar from those in He, by van der Waals radii."""
    from ...dsp.methods.conversions import helium_to_argon
    from ...dsp.physics.constants import ANGSTROM2

    _require_positive(values)
    rows = [
        {"helium_ccs_a2": value, "ccs_a2": helium_to_argon(value * ANGSTROM2) / ANGSTROM2}
        for value in values
    ]
    print_rows(rows, {"helium_ccs_a2": "In He (Å²)", "ccs_a2": "In Ar (Å²)"}, as_json=as_json)


def _require_positive(values: list[float]) -> None:
    for value in values:
        if not (math.isfinite(value) and 1e-6 < value < 1e12):
            raise InputError(f"{value:g} cannot be a cross section or an m/z: check the number")
