"""Choose a file's reader, and settle the charge, the energies and the soundness of its content."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...dsp import InputError
from ...dsp.structures import Structure, check_charges, check_geometry
from ..files import read_text
from ..files.errors import naming
from ..files.limits import display
from . import mfj, mol2, pdb, quantum, sdf, xyz
from .contents import Conformers, Contents
from .fields import JOULES, Energy, unit_in

MAX_STRUCTURE_BYTES = 2**29
_READERS: dict[str, Callable[[str], Contents]] = {
    ".xyz": xyz.read,
    ".extxyz": xyz.read,
    ".mfj": mfj.read,
    ".pdb": pdb.read,
    ".ent": pdb.read,
    ".mol2": mol2.read,
    ".sdf": sdf.read,
    ".sd": sdf.read,
    ".mol": sdf.read,
    ".log": quantum.read_other,
    ".out": quantum.read_other,
}
# Conformers do not span 260 kJ/mol, so numbers further apart than this are not hartrees.
_WIDEST_HARTREES = 0.1


@dataclass(frozen=True)
class StructureOptions:
    """What a file leaves unsaid, or what the user knows better.

    `equal_charges` spreads the charge evenly, in place of the file's partial charges. `energy_unit`
    is that of energies which name none. `as_is` skips the checks of the geometry.
    """

    charge: int | None = None
    equal_charges: bool = False
    energy_unit: str | None = None
    equal_weights: bool = False
    as_is: bool = False

    def __post_init__(self) -> None:
        if self.energy_unit is not None:
            if (unit := unit_in(self.energy_unit)) is None:
                raise InputError(f"unknown unit {self.energy_unit!r}: use {', '.join(JOULES)}")
            object.__setattr__(self, "energy_unit", unit)


def read_structures(
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    options: StructureOptions | None = None,
) -> Conformers:
    """Every frame of one or more files, as conformers of one ion."""
    options = options or StructureOptions()
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    parts, energies = [], []
    for path in paths:
        text = read_text(path, MAX_STRUCTURE_BYTES)
        with naming(display(path)):
            contents = _reader(Path(path), text)(text)
            if contents.objections and not options.as_is:
                raise InputError(f"{contents.objections[0]} (--as-is overrules this)")
            parts.append(settled(contents.found, options))
            _check_one_ion([*parts[0].structures[:1], *parts[-1].structures])
        energies += contents.energies
    whole = Conformers(
        [structure for part in parts for structure in part.structures],
        ", ".join(dict.fromkeys(part.charges for part in parts if part.charges)) or None,
        list(dict.fromkeys(flag for part in parts for flag in part.flags)),
        list(dict.fromkeys(note for part in parts for note in part.notes)),
    )
    if options.equal_weights or len(energies) == 1:
        return whole
    with naming(", ".join(map(display, paths))):
        return _with_energies(whole, energies, options.energy_unit)


def _reader(path: Path, text: str) -> Callable[[str], Contents]:
    if "O   R   C   A" in text:
        return quantum.read_orca
    if "Entering Gaussian System" in text or "Gaussian, Inc." in text:
        return quantum.read_gaussian
    # Notepad adds .txt to a name.
    suffix = Path(path.name.lower().removesuffix(".txt")).suffix
    if suffix not in _READERS:
        raise InputError(f"is of no known kind: its name should end in {', '.join(_READERS)}")
    return _READERS[suffix]


def settled(found: Conformers, options: StructureOptions) -> Conformers:
    """With each structure checked, and its charge filled in."""
    if not found.structures:
        raise InputError("holds no atoms: check that its content is what its name says")
    structures, flags = [], list(found.flags)
    for place, structure in enumerate(found.structures, 1):
        try:
            structures.append(_charged(structure, options, found.charges))
            if not options.as_is and _lacks_a_bond(structure):
                flags.append("open_valence")
        except InputError as error:
            frame = f"frame {place}: " if len(found.structures) > 1 else ""
            raise InputError(f"{frame}{error}") from None
        if options.equal_weights:
            structures[-1] = replace(structures[-1], energy_j=None)
    partial = all(structure.partial_charges is not None for structure in structures)
    charges = found.charges if partial else "equal"
    return Conformers(structures, charges, list(dict.fromkeys(flags)), found.notes)


def _lacks_a_bond(structure: Structure) -> bool:
    try:
        return check_geometry(structure)
    except InputError as error:
        raise InputError(f"{error} (--as-is overrules this)") from None


def _charged(structure: Structure, options: StructureOptions, kind: str | None) -> Structure:
    charge = structure.charge if options.charge is None else options.charge
    if structure.charge not in (None, charge) and not options.equal_charges:
        raise InputError(
            f"its charge is {structure.charge:+d}, not {charge:+d}: correct one, or add "
            "--equal-charges"
        )
    if charge is None and kind == "equal":
        charge = 1  # as MOBCAL reads an mfj file
    structure = replace(structure, charge=charge)
    if charge is None or not options.equal_charges:
        structure = replace(structure, charge=check_charges(structure))
    return replace(structure, partial_charges=None) if options.equal_charges else structure


def _check_one_ion(structures: list[Structure]) -> None:
    ions = dict.fromkeys((structure.formula, structure.charge) for structure in structures)
    if len(ions) > 1:
        one, other = (f"{f}{'' if z is None else f' of charge {z:+d}'}" for f, z in list(ions)[:2])
        raise InputError(f"{other} is no conformer of {one}: predict each ion from its own file")


def _with_energies(
    conformers: Conformers, energies: list[Energy | None], unit: str | None
) -> Conformers:
    known = [energy for energy in energies if energy is not None]
    if not known:
        return replace(conformers, flags=[*conformers.flags, "equal_weights"])
    if len(known) < len(energies):
        raise InputError(
            f"conformer {energies.index(None) + 1} has no energy, but others have: give it one, "
            "or add --equal-weights"
        )
    notes = list(conformers.notes)
    bare = [energy.value for energy in known if energy.unit is None]
    if bare and unit is None:
        if max(bare) >= 0 or max(bare) - min(bare) > _WIDEST_HARTREES:
            raise InputError(
                "its energies name no unit, and do not look like hartrees: give --energy-unit "
                f"({', '.join(JOULES)}), or --equal-weights"
            )
        notes.append("its energies were taken as hartrees; if not, give --energy-unit")
    structures = [
        replace(structure, energy_j=energy.value * JOULES[energy.unit or unit or "hartree"])
        for structure, energy in zip(conformers.structures, known, strict=True)
    ]
    return replace(conformers, structures=structures, notes=notes)
