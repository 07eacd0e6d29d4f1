"""MDL mol and sdf files, through RDKit, whose MMFF94 supplies the partial charges."""

import re
from typing import Any

import numpy as np

from ...dsp import InputError
from ...dsp.arrays import Reals
from ...dsp.structures import Structure
from .contents import Conformers, Contents
from .extra import library
from .fields import NUMBER, Energy, element, number, unit_in

_PURPOSE = "a mol or sdf file"
_ENERGY = re.compile(rf"(?im)^>[^<\n]*<([^>\n]*energy[^>\n]*|E)>.*\n\s*({NUMBER})(.*)")


def read(text: str) -> Contents:
    chem = library("rdkit.Chem", _PURPOSE)
    records = [record for record in re.split(r"(?m)^\$\$\$\$.*\n?", text) if record.strip()]
    structures, energies, objections = [], [], []
    for place, record in enumerate(records, 1):
        with library("rdkit.rdBase", _PURPOSE).BlockLogs():
            block = record.encode("ascii", "replace").decode()
            molecule = chem.MolFromMolBlock(block, sanitize=False, removeHs=False)
            if molecule is None or not molecule.GetNumAtoms():
                raise InputError(
                    f"record {place} is not a whole mol block, with three lines above its counts: "
                    "export it again"
                )
            sound = not chem.SanitizeMol(molecule, catchErrors=True)
            molecule.UpdatePropertyCache(strict=False)
            objections += [f"record {place} {problem}" for problem in _problems(molecule)]
            structures += structures_of(molecule, mmff_charges(molecule) if sound else None)
        match = _ENERGY.search(record)
        energies.append(match and Energy(number(match[2]), unit_in(f"{match[3]} {match[1]}")))
    return Contents(Conformers(structures, "MMFF94"), energies, objections)


def _problems(molecule: Any) -> list[str]:
    if not molecule.GetConformer().Is3D() and molecule.GetNumAtoms() > 2:
        return ["is a flat drawing, not a structure: generate 3-D coordinates, or use --smiles"]
    atoms = [atom for atom in molecule.GetAtoms() if atom.GetSymbol() in ("C", "N", "O", "S", "P")]
    missing = sum(atom.GetTotalNumHs() for atom in atoms)
    return [f"lacks {missing} of its hydrogens: add them as atoms"] if missing else []


def mmff_charges(molecule: Any) -> Reals | None:
    """None if the force field lacks one of its atoms, or misplaces its charge."""
    chem = library("rdkit.Chem.AllChem", _PURPOSE)
    properties = chem.MMFFGetMoleculeProperties(chem.Mol(molecule))
    if properties is None:
        return None
    charges = np.array([properties.GetMMFFPartialCharge(i) for i in range(molecule.GetNumAtoms())])
    return charges if abs(charges.sum() - chem.GetFormalCharge(molecule)) < 0.01 else None


def structures_of(molecule: Any, charges: Reals | None) -> list[Structure]:
    elements = tuple(element(atom.GetSymbol()) for atom in molecule.GetAtoms())
    charge = sum(atom.GetFormalCharge() for atom in molecule.GetAtoms())
    return [
        Structure(elements, c.GetPositions(), charges, charge) for c in molecule.GetConformers()
    ]
