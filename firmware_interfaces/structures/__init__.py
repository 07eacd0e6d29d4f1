"""Structures from the files that chemists have, or from SMILES."""

from .contents import Conformers
from .reading import StructureOptions, read_structures
from .smiles import generate_conformers
from .xyz import xyz_text

__all__ = ["Conformers", "StructureOptions", "generate_conformers", "read_structures", "xyz_text"]
