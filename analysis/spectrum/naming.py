"""Names for the ions that were found: from the config, and from a list of suspects."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ...config.experiment import Experiment, IonTable
from ...config.notation import parse_charge
from ...dsp import InputError
from ...dsp.lines.mixtures.catalogue import Entry
from ...dsp.physics.constants import ANGSTROM2
from ...firmware_interfaces.files import TableOptions, read_table
from ..tables.series import positive_numbers

log = logging.getLogger(__name__)

_COLUMNS = ("name", "ion", "formula", "mz", "charge", "ccs_a2", "ccs_sd_a2")
_CARBON_13_U = 1.00335
# A config's ion is placed by the bare cyclotron equation, or by one point.
_NAMED_TOLERANCE = 500e-6
# One with an excitation of its own would get a wrong speed if it passed for unnamed.
_EXCITED_TOLERANCE = 3e-3
# For each such mass, one more isotope may lie unseen before an ion's first line.
_HIDES_AN_ISOTOPE_U = 2500
_TALL = 0.7


@dataclass(frozen=True)
class Suspect:
    """`charge` is None where the list leaves it open."""

    table: IonTable
    mz: float
    charge: int | None
    tolerance: float


def suspects_of(experiment: Experiment) -> list[Suspect]:
    """The config's own ions come first, and so keep their names."""
    suspects = [
        Suspect(
            table,
            experiment.ions[table.name].mz,
            abs(table.charge),
            _EXCITED_TOLERANCE if table.excitation.model_fields_set else _NAMED_TOLERANCE,
        )
        for table in experiment.ion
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
    options = TableOptions(say=lambda remark: log.warning("%s", _without_options(remark)))
    try:
        table = read_table(path, _COLUMNS, options)
        names, formulas = table.texts(table.one_of("name", "ion")), table.texts("formula")
    except InputError as error:
        raise InputError(_without_options(str(error))) from None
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
    if not cell.strip():
        return None
    charge = parse_charge(re.sub(r"[.,]0$", "", cell.strip()))  # a spreadsheet's 2.0
    if not (isinstance(charge, int) and charge):
        raise InputError(f"{cell!r} is not a charge: write one such as 2 or 2+")
    return charge


def _without_options(message: str) -> str:
    """The table reader advises options, which a list that the config names cannot be given."""
    has_options = re.search(r"--(map|sheet|encoding)", message)
    return message + ". A list of suspects takes no options, so edit it" * bool(has_options)


def matches(
    entries: Sequence[Entry], suspects: Sequence[Suspect], mz_of: Callable[[float], float | None]
) -> dict[int, Suspect]:
    """By the ions' numbers. A suspect names the nearest ion that fits it, and only that."""
    found: dict[int, Suspect] = {}
    places = [place for entry in entries for place in _places(entry, mz_of)] if suspects else []
    mz, charges, numbers, tall = np.array(places).reshape(-1, 4).T
    for suspect in suspects:
        stated = suspect.table.frequency and mz_of(suspect.table.frequency)
        misses = np.abs(mz / (stated or suspect.mz) - 1)
        # A formula gives its tallest line, and an m/z may be the monoisotopic one.
        fits = (misses < suspect.tolerance) & (tall >= bool(suspect.table.formula))
        if suspect.charge:
            fits &= (charges == 0) | (charges == suspect.charge)
        if free := [n for n in np.flatnonzero(fits).tolist() if numbers[n] not in found]:
            found[int(numbers[min(free, key=misses.__getitem__)])] = suspect
    return found


def _places(
    entry: Entry, mz_of: Callable[[float], float | None]
) -> Iterator[tuple[float, int, int, bool]]:
    """Where its monoisotopic line may be, and its tall lines."""
    charge = entry.charge or 0
    for unseen in range(int(entry.mz * charge // _HIDES_AN_ISOTOPE_U) + 1):
        yield entry.mz - unseen * _CARBON_13_U / (charge or 1), charge, entry.number, False
    for hz, amplitude in zip(entry.lines_hz, entry.amplitudes, strict=True):
        if amplitude > _TALL * max(entry.amplitudes) and (mz := mz_of(hz)):
            yield mz, charge, entry.number, True
