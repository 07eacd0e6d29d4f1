"""Tripos mol2: rows of number, name, x, y, z, type, residue number, residue and charge."""

import numpy as np

from ...dsp import InputError
from ...dsp.structures import Structure
from .contents import Conformers, Contents
from .fields import at_line, element, is_element, number

_SECTION = "@<TRIPOS>"


def read(text: str) -> Contents:
    lines = text.split("\n")
    frames: list[list[tuple[int, list[str]]]] = []
    promised, section = [], ""
    for index, line in enumerate(map(str.strip, lines)):
        if line.upper().startswith(_SECTION):
            section = line[len(_SECTION) :].upper()
            if section == "MOLECULE":
                frames.append([])
                promised.append("".join(lines[index + 2 : index + 3]).split()[:1])
        elif section == "ATOM" and frames and line and not line.startswith("#"):
            frames[-1].append((index, line.split()))
    for place, (rows, count) in enumerate(zip(frames, promised, strict=True), 1):
        if count != [str(len(rows))]:
            raise InputError(
                f"molecule {place} has {len(rows)} atoms, which is not what its header says: "
                "the file is cut short or was edited"
            )
    structures = [_frame(rows) for rows in frames]
    return Contents(Conformers(structures, "file"), [None] * len(structures))


def _frame(rows: list[tuple[int, list[str]]]) -> Structure:
    elements, values = [], []
    for index, row in rows:
        with at_line(index):
            if len(row) < 6:
                raise InputError("needs a number, a name, x, y, z and a type")
            if row[5].upper() == "LP":  # a lone pair is no atom
                continue
            elements.append(_element(row[5], row[1]))
            values.append([*map(number, row[2:5]), number(row[8]) if len(row) > 8 else 0.0])
    table = np.array(values).reshape(-1, 4)
    return Structure(tuple(elements), table[:, :3], table[:, 3] if table[:, 3].any() else None)


def _element(kind: str, name: str) -> str:
    """Sybyl's types are like C.ar and Na. In Amber's, ca and NA are a carbon and a nitrogen."""
    symbol = kind.partition(".")[0]
    if (
        "." in kind
        or symbol.upper() in ("CL", "BR", "DU")
        or (symbol.istitle() and is_element(symbol))
    ):
        return element(symbol)
    if name[:2].istitle() and name[:2].isalpha() and is_element(name[:2]):
        return element(name[:2])
    return element(symbol.lstrip("0123456789")[:1])
