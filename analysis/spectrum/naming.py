"""Names for the ions that were found: from the config, and from a list of suspects."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ...config.experiment import Experiment, IonTable
from ...dsp import InputError
from ...dsp.lines.mixtures.catalogue import Entry
from ...dsp.physics.constants import ANGSTROM2
from ...firmware_interfaces.files import read_table
from ..tables.series import positive_numbers

_COLUMNS = ("name", "ion", "formula", "mz", "charge", "ccs_a2", "ccs_sd_a2")
_CARBON_13_U = 1.00335
# A config's ion is placed by the bare cyclotron equation, or by one point.
_NAMED_TOLERANCE = 500e-6
# For each such mass, one more isotope may lie unseen before an ion's first line.
_HIDES_AN_ISOTOPE_U = 2500


@dataclass(frozen=True)
class Suspect:
    """`charge` is None where the list leaves it open. A `named` one is an ion of the config."""

    table: IonTable
    mz: float
    charge: int | None
    tolerance: float
    named: bool = False


def suspects_of(experiment: Experiment) -> list[Suspect]:
    """The config's own ions come first, and so keep their names."""
    probe = experiment.lips and experiment.lips.ion
    suspects = [
        Suspect(table, experiment.ions[table.name].mz, abs(table.charge), _NAMED_TOLERANCE, True)
        for table in experiment.ion
        if table.name != probe
    ]
    spectrum = experiment.spectrum
    if spectrum and spectrum.suspects:
        listed = _read(spectrum.suspects, spectrum.tolerance)
        suspects += [one for one in listed if one.table.name not in experiment.ions]
    known = {one.table.name for one in suspects if one.table.reference_ccs}
    for name in spectrum.standards if spectrum else ():
        if name not in known:
            raise InputError(f"[spectrum] standards: no suspect {name!r} has a known ccs_a2")
    return suspects


def _read(path: Path, tolerance: float) -> Iterator[Suspect]:
    table = read_table(path, _COLUMNS)
    names, formulas = table.texts(table.one_of("name", "ion")), table.texts("formula")
    mzs, known, errors = (positive_numbers(table, key) for key in ("mz", "ccs_a2", "ccs_sd_a2"))
    for row, (name, cell) in enumerate(zip(names, table.texts("charge"), strict=True)):
        try:
            if name in names[:row]:
                raise InputError(f"{name!r} is listed twice: give each charge a name of its own")
            charge = _charge(cell)
            ion = IonTable(
                name=name, formula=formulas[row] or None, mz=mzs[row], charge=charge or 1
            )
        except (InputError, ValidationError) as error:
            problem = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            raise InputError(
                f"{table.where(row)}: {problem.removeprefix('Value error, ')}"
            ) from None
        ccs, sd = (value and value * ANGSTROM2 for value in (known[row], errors[row]))
        ion = ion.model_copy(update={"reference_ccs": ccs, "reference_ccs_sd": ccs and sd})
        stated = charge or ion.formula
        yield Suspect(ion, ion.build().mz, abs(ion.charge) if stated else None, tolerance)


def _charge(cell: str) -> int | None:
    """As people write it: 2, 2+, +2 or 2-."""
    digits = cell.strip().replace("−", "-").replace(",", ".").strip("+-").removesuffix(".0")
    if not cell.strip():
        return None
    if digits and not (digits.isdecimal() and int(digits)):
        raise InputError(f"{cell!r} is not a charge: write one such as 2 or 2+")
    return int(digits or 1) * (-1 if set(cell) & {"-", "−"} else 1)


def matches(
    entries: Sequence[Entry], suspects: Sequence[Suspect], mz_of: Callable[[float], float | None]
) -> dict[int, Suspect]:
    """By the ions' numbers. A suspect names the nearest ion that fits it, and only that."""
    found: dict[int, Suspect] = {}
    mz = np.array([entry.mz for entry in entries])
    charges = np.array([entry.charge or 0 for entry in entries])
    spacing = _CARBON_13_U / np.maximum(charges, 1)
    hidden = mz * charges // _HIDES_AN_ISOTOPE_U
    for suspect in suspects if entries else ():
        stated = suspect.table.frequency and mz_of(suspect.table.frequency)
        above = mz - (stated or suspect.mz)
        misses = np.abs(above - spacing * np.clip(np.round(above / spacing), 0, hidden)) / mz
        fits = misses < suspect.tolerance
        if suspect.charge:
            fits &= (charges == 0) | (charges == suspect.charge)
        free = [n for n in np.flatnonzero(fits).tolist() if entries[n].number not in found]
        if free:
            found[entries[min(free, key=misses.__getitem__)].number] = suspect
    return found
