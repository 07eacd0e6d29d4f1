"""Refuse structures that would give a plausible but wrong cross section."""

import math
from itertools import combinations

import numpy as np
from molmass import ELEMENTS
from scipy.spatial import KDTree

from ..arrays import Reals
from ..errors import InputError
from .structure import Structure

_CLOSEST_A, _LONGEST_BOND_A, _BOND_SLACK_A, _FLAT_A = 0.5, 3.0, 0.4, 0.01
# Fewer unbonded atoms than this are a model of spheres, not a trace of a molecule.
_FEWEST_IN_A_TRACE = 5


def check_charges(structure: Structure) -> int | None:
    """The ion's charge, which its partial charges must add up to. None if it has neither."""
    if structure.partial_charges is None:
        return structure.charge
    total = float(structure.partial_charges.sum())
    charge = round(total) if structure.charge is None else structure.charge
    # Each charge may have been rounded to three decimals.
    if abs(total - charge) > 0.05 + 0.001 * math.sqrt(len(structure.elements)):
        wanted = "a whole number" if structure.charge is None else f"its charge of {charge:+d}"
        raise InputError(
            f"its partial charges add up to {total:+.3f}, not to {wanted}: correct them, or "
            "spread --charge evenly with --equal-charges"
        )
    return charge


def check_geometry(structure: Structure) -> bool:
    """Refuse atoms that overlap, a flat drawing, and missing hydrogens.

    Returns whether one carbon lacks a bond, as in a carbanion or after a slip of the keyboard.
    """
    bonds = _bonds(structure)
    elements, positions = structure.elements, structure.positions_a
    if _is_a_drawing(structure, bonds):
        raise InputError(
            "is a flat drawing, not a structure: generate 3-D coordinates, or use --smiles"
        )
    carbons = [atom for atom, element in enumerate(elements) if element == "C"]
    if carbons and len(elements) >= _FEWEST_IN_A_TRACE and not any(bonds):
        raise InputError(
            "has no two atoms within a bond's length: give all the atoms, in Å and not in bohr"
        )
    bare = [atom for atom in carbons if _lacks_a_bond(positions[bonds[atom]] - positions[atom])]
    if len(bare) > 1 or (bare and "H" not in elements):
        raise InputError(
            f"lacks hydrogens at {len(bare)} of its {len(carbons)} carbons, first at atom "
            f"{bare[0] + 1}: add them, since they are most of an ion's surface"
        )
    lone = [atom for atom, element in enumerate(elements) if element == "O" and not bonds[atom]]
    if lone and carbons:
        raise InputError(
            f"has an oxygen bound to nothing at atom {lone[0] + 1}, such as crystal water that "
            "lacks hydrogens: remove or complete it"
        )
    return bool(bare)


def _bonds(structure: Structure) -> list[list[int]]:
    """Each atom's neighbours, by covalent radii."""
    positions = structure.positions_a
    tree = KDTree(positions)
    distances, closest = tree.query(positions, 2)
    if (crowded := np.flatnonzero(distances[:, 1] < _CLOSEST_A)).size:
        one, other = sorted(closest[crowded[0]] + 1)
        raise InputError(
            f"atoms {one} and {other} lie {distances[crowded[0], 1]:.2f} Å apart: remove the "
            "duplicate, or give the coordinates in Å and not in nm"
        )
    if unknown := sorted({e for e in set(structure.elements) if e not in ELEMENTS}):
        raise InputError(f"unknown element {unknown[0]!r}")
    radii = np.array([ELEMENTS[element].covrad for element in structure.elements])
    pairs = tree.query_pairs(_LONGEST_BOND_A, output_type="ndarray")
    lengths = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
    bonds: list[list[int]] = [[] for _ in radii]
    for one, other in pairs[lengths < radii[pairs].sum(axis=1) + _BOND_SLACK_A].tolist():
        bonds[one].append(other)
        bonds[other].append(one)
    return bonds


def _is_a_drawing(structure: Structure, bonds: list[list[int]]) -> bool:
    """An aromatic ion is flat too, but has no atom with four bonds and no hydrogen adrift."""
    if len(bonds) < 4 or np.ptp(structure.upright_a[:, 0]) > _FLAT_A:
        return False
    return any(
        (element in ("C", "N") and len(bonded) >= 4) or (element == "H" and not bonded)
        for element, bonded in zip(structure.elements, bonds, strict=True)
    )


def _lacks_a_bond(bonds_a: Reals) -> bool:
    """Whether a carbon's bonds leave room for a hydrogen. Those of C60 and of CO do not."""
    if not 0 < len(bonds_a) < 4:
        return False
    lengths = np.linalg.norm(bonds_a, axis=1)
    if len(bonds_a) == 1:
        return bool(lengths[0] > 1.30)
    cosines = [a @ b for a, b in combinations(bonds_a / lengths[:, None], 2)]
    degrees = np.degrees(np.arccos(np.clip(cosines, -1, 1))).sum()
    if len(bonds_a) == 2:
        return bool(degrees < 140)
    # A fullerene's carbons are pyramidal too, but all their bonds are about 1.45 Å.
    return bool(degrees < 342 and abs(lengths.mean() - 1.44) > 0.035)
