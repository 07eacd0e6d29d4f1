"""Cross sections from structures, in Å and Å2: projection, hard spheres and trajectories."""

from .checks import check_charges, check_geometry
from .conformers import Ensemble, ensemble_cross_section
from .model import Model, structure_cross_section
from .sampling import Average
from .structure import Structure

__all__ = [
    "Average",
    "Ensemble",
    "Model",
    "Structure",
    "check_charges",
    "check_geometry",
    "ensemble_cross_section",
    "structure_cross_section",
]
