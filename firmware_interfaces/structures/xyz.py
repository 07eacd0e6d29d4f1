"""xyz: a count, a comment, then rows of element, x, y, z and perhaps a charge. Frames repeat."""

import re

import numpy as np

from ...dsp import InputError
from ...dsp.structures import Structure
from ..files.errors import quoted
from .contents import Conformers, Contents
from .fields import JOULES, NUMBER, Energy, at_line, cells, element, number, unit_in

_NAMED_ENERGY = re.compile(
    rf"(?i)(?<![a-z])(?:energy|d?E)\b *(\([^)]*\))?\s*[=:]?\s*({NUMBER})(?![\w.])\s*(\S*)"
)
_BARE_ENERGY = re.compile(rf"\s*()(?=[-+−]?\d+[.,]\d)({NUMBER})(?!\S)\s*(\S*)")
_CHARGE = re.compile(r"(?i)(?<!\w)(?:total_)?charge\s*[=:]\s*([-+−]?\d{1,4})(?:\.0*)?(?![\d.])(-?)")
_CHARGE_COLUMNS = ("charge", "charges", "initial_charges", "q")
# So that conformers which were saved stay as doubtful as they were.
_KEPT_FLAGS = ("rough_conformers", "mixed_stereoisomers")


def read(text: str) -> Contents:
    lines = text.split("\n")
    structures: list[Structure] = []
    energies, notes, start = [], [], 0
    while start < len(lines):
        if not (head := cells(lines[start])):
            start += 1
            continue
        with at_line(start):
            count = _count(head, lines[start], len(lines) - start - 2, after=bool(structures))
        comment = lines[start + 1]
        rows = [cells(line) for line in lines[start + 2 : start + 2 + count]]
        column = _charge_column(comment, len(rows[0]))
        if column is None and len(rows[0]) > 4:
            notes = ["the columns after z were not read: only a lone fifth is taken as a charge"]
        structures.append(_frame(rows, start + 2, column, comment))
        energies.append(_energy(comment))
        start += count + 2
    flags = [flag for flag in _KEPT_FLAGS if flag in text]
    return Contents(Conformers(structures, "file", flags, notes), energies)


def _count(head: list[str], line: str, left: int, *, after: bool) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", head[0]) or len(head) > 3 or not int(head[0]):
        cure = "the count above is too small" if after else "begin with it, then a comment line"
        raise InputError(f"{quoted(line.strip())} is not a count of atoms: {cure}")
    if int(head[0]) > left:
        raise InputError(f"fewer than its {head[0]} atoms follow: the file is cut short")
    return int(head[0])


def _charge_column(comment: str, width: int) -> int | None:
    """Extended xyz names its columns, which are as often forces as charges."""
    named = re.search(r'(?i)\bProperties="?([\w:]+)', comment)
    if not named:
        return 4 if width == 5 else None
    parts, column = named[1].split(":"), 0
    for name, size in zip(parts[::3], parts[2::3], strict=False):
        if name.lower() in _CHARGE_COLUMNS:
            return column
        column += int(size) if size.isdecimal() else 1
    return None


def _frame(rows: list[list[str]], first: int, column: int | None, comment: str) -> Structure:
    elements, values = [], []
    for index, row in enumerate(rows, first):
        with at_line(index):
            if len(row) < max(4, (column or 0) + 1) or len(row) != len(rows[0]):
                raise InputError(
                    f"{quoted(' '.join(row))} is not an element, x, y and z, with a charge in all "
                    "rows or none: check the row, the count of atoms and the comment line"
                )
            elements.append(element(row[0]))
            values.append([*map(number, row[1:4]), number(row[column]) if column else 0.0])
    table, stated = np.array(values), _CHARGE.search(comment)
    charge = int(number(stated[1])) * (-1 if stated[2] else 1) if stated else None
    return Structure(tuple(elements), table[:, :3], table[:, 3] if column else None, charge)


def _energy(comment: str) -> Energy | None:
    """As CREST, xtb, ORCA, Open Babel and ASE write it."""
    match = _NAMED_ENERGY.search(comment) or _BARE_ENERGY.match(comment)
    if not match:
        return None
    unit = unit_in(f"{match[1] or ''} {match[3]}")
    return Energy(number(match[2]), unit or ("eV" if "Properties=" in comment else None))


def xyz_text(conformers: Conformers) -> str:
    """All frames with their energies and charges, as `read_structures` reads them back."""
    lines = []
    for structure in conformers.structures:
        comment = [structure.formula, *(f for f in conformers.flags if f in _KEPT_FLAGS)]
        if structure.charge is not None:
            comment.append(f"charge={structure.charge}")
        if structure.energy_j is not None:
            comment.append(f"energy={structure.energy_j / JOULES['kJ/mol']:.4f} kJ/mol")
        lines += [str(len(structure.elements)), " ".join(comment)]
        charges = [] if structure.partial_charges is None else [structure.partial_charges]
        table = np.column_stack([structure.positions_a, *charges])
        for symbol, row in zip(structure.elements, table, strict=True):
            lines.append(f"{symbol:2}" + "".join(f" {value:11.6f}" for value in row))
    return "\n".join(lines) + "\n"
