"""Protein Data Bank files: ATOM and HETATM records in fixed columns, a frame to each MODEL."""

import numpy as np

from ...dsp.structures import Structure
from .contents import Conformers, Contents
from .fields import at_line, element, is_element, number

_WATERS = ("HOH", "WAT", "SOL", "TIP", "DOD")


def read(text: str) -> Contents:
    frames: list[list[tuple[str, list[float]]]] = [[]]
    locations: dict[str, str] = {}
    alternates, waters = 0, set()
    for index, line in enumerate(text.split("\n")):
        if line.startswith(("MODEL", "END")) and line[:6].strip() in ("MODEL", "ENDMDL", "END"):
            frames.append([])
        if not line.startswith(("ATOM", "HETATM")):
            continue
        line = line.ljust(80)
        residue = line[21:27]
        if line[16] != " " and locations.setdefault(residue, line[16]) != line[16]:
            alternates += 1
            continue
        if line[17:20] in _WATERS:
            waters.add(residue)
        with at_line(index):
            frames[-1].append((_element(line), [number(line[i : i + 8]) for i in (30, 38, 46)]))
    structures = [
        Structure(tuple(symbol for symbol, _ in atoms), np.array([place for _, place in atoms]))
        for atoms in frames
        if atoms
    ]
    notes = [f"left out {alternates} atoms in alternate locations"] if alternates else []
    if waters:
        notes.append(f"its {len(waters)} water molecules count as part of the ion")
    if "BIOMT1   2" in text:
        notes.append("the copies that its BIOMT records call for were not built")
    return Contents(Conformers(structures, notes=notes), [None] * len(structures))


def _element(line: str) -> str:
    """Without its own column, from the name: " CA " is a carbon, and "CA  " a calcium."""
    if line[76:78].strip().isalpha():
        return element(line[76:78].strip())
    name = line[12:16]
    alone = name.strip(" +-") == line[17:20].strip(" +-")
    if alone and is_element(name.strip(" +-")):
        return element(name.strip(" +-"))
    if line.startswith("HETATM") and name[0] != "H" and name[:2].isalpha() and is_element(name[:2]):
        return element(name[:2])
    return element(name.lstrip(" 0123456789")[:1])
