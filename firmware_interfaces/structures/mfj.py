"""MOBCAL's input: six lines of settings, then rows of x, y, z, mass and perhaps a charge."""

import re

import numpy as np

from ...dsp import InputError
from ...dsp.structures import Structure
from ..files.errors import quoted
from .contents import Conformers, Contents
from .fields import at_line, cells, number

_ANGSTROMS = {"ang": 1.0, "au": 0.529177210544}
_BY_MASS = {
    1: "H", 2: "H", 7: "Li", 12: "C", 13: "C", 14: "N", 15: "N", 16: "O", 19: "F", 23: "Na",
    28: "Si", 31: "P", 32: "S", 35: "Cl", 37: "Cl", 39: "K", 56: "Fe", 79: "Br", 80: "Br",
    81: "Br", 85: "Rb", 127: "I", 133: "Cs",
}  # fmt: skip


def read(text: str) -> Contents:
    lines = text.split("\n")
    frames, atoms = (int(_setting(lines, i, "0*[1-9][0-9]{0,8}", "a count")) for i in (1, 2))
    unit = _setting(lines, 3, "ang|au", "ang or au")
    charges = _setting(lines, 4, "calc|equal|none", "calc, equal or none")
    with at_line(5):
        scale = _ANGSTROMS[unit] * number((cells(lines[5]) or [""])[0] if len(lines) > 5 else "")
    rows = [
        (index, row) for index, row in enumerate(map(cells, lines)) if index > 5 and len(row) > 3
    ]
    notes = []
    if len(rows) == frames * atoms + 1 and _are_settings(rows[0][1]):
        rows = rows[1:]
        notes.append("MobCal-MPI's settings and its own atom parameters are not used")
    if len(rows) != frames * atoms:
        raise InputError(
            f"has {len(rows)} rows of atoms, but lines 2 and 3 promise {frames} × {atoms}: "
            "correct them, or copy the file again"
        )
    structures = [_frame(rows[i : i + atoms], scale, charges) for i in range(0, len(rows), atoms)]
    found = Conformers(structures, "equal" if charges == "equal" else "file", notes=notes)
    return Contents(found, [None] * frames)


def _are_settings(row: list[str]) -> bool:
    return len(row) > 4 and all(cell.lstrip("-").isdecimal() for cell in row[:5])


def _setting(lines: list[str], index: int, pattern: str, wanted: str) -> str:
    word = "".join(cells(lines[index])[:1]).lower() if index < len(lines) else ""
    if not re.fullmatch(pattern, word):
        raise InputError(f"line {index + 1}: {quoted(word)} should be {wanted} in an mfj file")
    return word


def _frame(rows: list[tuple[int, list[str]]], scale: float, charges: str) -> Structure:
    elements, values = [], []
    for index, row in rows:
        with at_line(index):
            if charges == "calc" and len(row) < 5:
                raise InputError("has no charge, though line 5 says calc")
            if (mass := round(number(row[3]))) not in _BY_MASS:
                raise InputError(f"unknown element of mass {row[3]}: name it in an xyz file")
            elements.append(_BY_MASS[mass])
            values.append([*map(number, row[:3]), number(row[4]) if charges == "calc" else 0.0])
    table = np.array(values)
    return Structure(
        tuple(elements), scale * table[:, :3], None if charges == "equal" else table[:, 3]
    )
