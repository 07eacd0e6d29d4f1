"""Conformers from SMILES: RDKit's ETKDG from random coordinates, then MMFF94."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...dsp import InputError
from ...dsp.structures import Structure
from ...dsp.structures.sampling import usable_cores
from .contents import Conformers
from .extra import library
from .fields import JOULES
from .sdf import mmff_charges, structures_of

DEFAULT_TRIES = 200
_PURPOSE = "--smiles"
_BATCH, _MOST_STEPS = 16, 20_000
# Tetrabutylammonium, with 12, agrees with its published value. Tetraoctylammonium does not.
_MOST_ROTORS = 12


def generate_conformers(
    smiles: str,
    tries: int = DEFAULT_TRIES,
    seed: int = 0,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Conformers:
    """The minima that `tries` random starts lead to, duplicates included, lowest first."""
    chem = library("rdkit.Chem.AllChem", _PURPOSE)
    molecule = parse_smiles(smiles)
    random, structures = np.random.default_rng(seed), []
    with library("rdkit.rdBase", _PURPOSE).BlockLogs():
        for done in range(0, tries, _BATCH):
            count, batch_seed = min(_BATCH, tries - done), int(random.integers(1, 2**26))
            structures += _minima(chem, molecule, count, batch_seed, threads or usable_cores())
            if progress:
                progress((done + count) / tries)
    if not structures:
        raise InputError(f"none of {tries} tries gave a conformer: give a structure in a file")
    flags, notes = [], []
    if len(structures) < tries:
        notes.append(f"{tries - len(structures)} of {tries} tries gave no conformer")
    if chem.CalcNumRotatableBonds(chem.RemoveHs(molecule)) > _MOST_ROTORS:
        flags.append("rough_conformers")
    if _mixes_stereoisomers(chem, molecule, structures):
        flags.append("mixed_stereoisomers")
    return Conformers(sorted(structures, key=lambda s: s.energy_j or 0), "MMFF94", flags, notes)


def parse_smiles(smiles: str) -> Any:
    """RDKit's molecule with its hydrogens, if conformers can be made of it."""
    chem = library("rdkit.Chem.AllChem", _PURPOSE)
    with library("rdkit.rdBase", _PURPOSE).BlockLogs():
        # RDKit would take whatever follows a blank for a name.
        plain = smiles.isascii() and len(smiles.split()) == 1
        molecule = chem.MolFromSmiles(smiles.strip()) if plain else None
        if molecule is None:
            raise InputError("is not valid SMILES: write an ion as in CC[N+](CC)(CC)CC or C[NH3+]")
        if len(chem.GetMolFrags(molecule)) > 1:
            raise InputError(
                "has several parts, and the search cannot place them: give a complex in a file"
            )
        molecule = chem.AddHs(molecule)
        if not chem.MMFFHasAllMoleculeParams(chem.Mol(molecule)):
            raise InputError("has atoms that MMFF94 lacks: give a structure in a file")
    return molecule


def _minima(chem: Any, molecule: Any, count: int, seed: int, threads: int) -> list[Structure]:
    molecule, settings = chem.Mol(molecule), chem.ETKDGv3()
    # From its usual start, ETKDG fails on most tries at a long chain.
    settings.useRandomCoords, settings.randomSeed, settings.numThreads = True, seed, threads
    if not len(chem.EmbedMultipleConfs(molecule, count, settings)):
        return []
    outcomes = chem.MMFFOptimizeMoleculeConfs(molecule, numThreads=threads, maxIters=_MOST_STEPS)
    structures = structures_of(molecule, mmff_charges(molecule))
    return [
        replace(structure, energy_j=energy * JOULES["kcal/mol"])
        for structure, (unconverged, energy) in zip(structures, outcomes, strict=True)
        if not unconverged
    ]


def _mixes_stereoisomers(chem: Any, molecule: Any, structures: list[Structure]) -> bool:
    """By InChIs of relative configuration, since mirror images have one cross section."""
    names = set()
    for structure in structures:
        isomer, conformer = chem.Mol(molecule), chem.Conformer(molecule.GetNumAtoms())
        conformer.SetPositions(structure.positions_a)
        isomer.AddConformer(conformer)
        chem.AssignStereochemistryFrom3D(isomer)
        with library("rdkit.rdBase", _PURPOSE).BlockLogs():
            names.add(chem.MolToInchi(isomer, options="/SRel"))
    return len(names) > 1
