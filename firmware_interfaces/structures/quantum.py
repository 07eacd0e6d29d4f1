"""The last geometry, energy and charges in the output of a quantum chemistry program.

Gaussian and ORCA are read here, because cclib 1.8 skips Gaussian's ESP charges and fails on ORCA 6.
cclib reads the others.
"""

import io
import logging
import re
from itertools import takewhile

import numpy as np

from ...dsp import InputError
from ...dsp.structures import Structure
from ..files.errors import quoted
from .contents import Conformers, Contents
from .extra import library
from .fields import Energy, element, number

_UNFINISHED = "the job did not end normally, so its last geometry may be anything: finish it"
# A fragment's or a layer's charge is followed by other words.
_GAUSSIAN_CHARGE = r"^ Charge = *(-?\d+) Multiplicity = *\d+(?: in supermolecule|.* real .*)? *$"
# Headings of charges, the best first.
_GAUSSIAN_CHARGES = {
    "ESP": r"^ ESP charges:",
    "Mulliken": r"^ Mulliken (?:atomic )?charges(?: and spin densities)?:",
}
_ORCA_CHARGES = {"CHELPG": r"^CHELPG Charges", "Mulliken": r"^MULLIKEN ATOMIC CHARGES"}


def read_gaussian(text: str) -> Contents:
    rows = _last_table(
        text, r"(?:Standard|Input|Z-Matrix) orientation:", 4, r"\s*\d+ +-?\d+(?: +\S+){3}"
    )
    # Dummy atoms have the number -1, and ghosts 0.
    atoms = [(row[1], row[-3:]) for row in map(str.split, rows) if int(row[1]) > 0]
    charge = _last(text, _GAUSSIAN_CHARGE)
    energy = _last(text, r"SCF Done: +E\(.*\) *= *(\S+)")
    ending = text[text.rfind("Normal termination of Gaussian") :]
    finished = ending.startswith("Normal") and not re.search(
        "orientation:|Error termination", ending
    )
    return _contents(text, atoms, charge, energy, _GAUSSIAN_CHARGES, finished=finished)


def read_orca(text: str) -> Contents:
    rows = _last_table(text, r"^CARTESIAN COORDINATES \(ANGSTROEM\)", 1, r"\s*\S+(?: +\S+){3}")
    atoms = [(row[0], row[-3:]) for row in map(str.split, rows)]
    charge = _last(text, r"Total Charge +Charge +\.+ +(-?\d+)")
    energy = _last(text, r"^FINAL SINGLE POINT ENERGY +(-?\d\S*)")
    finished = "ORCA TERMINATED NORMALLY" in text and "optimization did not converge" not in text
    return _contents(text, atoms, charge, energy, _ORCA_CHARGES, finished=finished)


def _last(text: str, pattern: str) -> str | None:
    found: list[str] = re.findall(pattern, text, re.MULTILINE)
    return found[-1] if found else None


def _last_table(text: str, heading: str, skip: int, row: str) -> list[str]:
    ends = [match.end() for match in re.finditer(heading, text, re.MULTILINE)]
    lines = text[ends[-1] :].split("\n")[1 + skip :] if ends else []
    return list(takewhile(re.compile(row).match, lines))


def _contents(
    text: str,
    atoms: list[tuple[str, list[str]]],
    charge: str | None,
    energy: str | None,
    headings: dict[str, str],
    *,
    finished: bool,
) -> Contents:
    if not atoms:
        raise InputError("holds no geometry: the job stopped early, or printed none")
    kind, charges = None, None
    for name, heading in headings.items():
        rows = _last_table(text, heading, 1, r"\s*\d+ +[A-Za-z]+[ :]+-?\d+\.\d")
        if len(rows) == len(atoms):
            kind, charges = name, np.array([number(r.replace(":", " ").split()[2]) for r in rows])
            break
    structure = Structure(
        tuple(element(symbol) for symbol, _ in atoms),
        np.array([[number(cell) for cell in place] for _, place in atoms]),
        charges,
        None if charge is None else int(charge),
    )
    energies = [None if energy is None else Energy(number(energy), "hartree")]
    return Contents(Conformers([structure], kind), energies, [] if finished else [_UNFINISHED])


def read_other(text: str) -> Contents:
    cclib = library("cclib.io", "output that is not Gaussian's or ORCA's")
    try:
        parser = cclib.ccopen(io.StringIO(text), loglevel=logging.CRITICAL, logstream=io.StringIO())
        data = parser and parser.parse()
    except Exception as error:  # cclib raises anything at all on a layout that it does not know
        raise InputError(
            f"cclib cannot read it ({quoted(str(error), 80)}): export the geometry as xyz"
        ) from None
    if not hasattr(data, "atomcoords"):
        raise InputError("holds no geometry from Gaussian, ORCA or a program that cclib knows")
    mulliken = getattr(data, "atomcharges", {}).get("mulliken")
    elements = tuple(element(str(atom)) for atom in data.atomnos)
    charge = int(data.charge) if hasattr(data, "charge") else None
    structure = Structure(elements, data.atomcoords[-1], mulliken, charge)
    energies = [Energy(float(data.scfenergies[-1]), "eV") if hasattr(data, "scfenergies") else None]
    objections = [] if data.metadata.get("success") else [_UNFINISHED]
    return Contents(Conformers([structure], "Mulliken"), energies, objections)
