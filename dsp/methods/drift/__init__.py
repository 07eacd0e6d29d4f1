"""Drift-tube mobility, after "A Practical Guide to Calculating Collision Cross Sections from
Experimental Data", written for the MoQToF instrument. Equation numbers are the guide's.
"""

from .arrivals import Arrivals, Peak, even_bins, find_peak, fold_scans
from .conformers import Conformer, ConformerFit, Source, Swarm, fit_conformers
from .mobility import DriftTube, Mobility, fit_mobility

__all__ = [
    "Arrivals",
    "Conformer",
    "ConformerFit",
    "DriftTube",
    "Mobility",
    "Peak",
    "Source",
    "Swarm",
    "even_bins",
    "find_peak",
    "fit_conformers",
    "fit_mobility",
    "fold_scans",
]
