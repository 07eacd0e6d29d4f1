"""The isotope pattern to expect of an ion of which only the mass is known."""

import math
from functools import cache

import numpy as np
from molmass import ELEMENTS

from ....arrays import Reals

# Averagine, the mean amino acid (Senko, Beu and McLafferty, JASMS 1995, 6, 229).
_ATOMS = {"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}
_RESIDUE_DA = 111.1254
_STEPS_PER_E = 25
_HEAVIEST_DA = 1e6


def averagine(mass_da: float) -> tuple[float, ...]:
    """The heights of the lines from the monoisotopic one up, as shares of the tallest."""
    return _pattern(round(_STEPS_PER_E * math.log(min(mass_da, _HEAVIEST_DA))))


@cache
def _pattern(step: int) -> tuple[float, ...]:
    """A power of each element's generating function serves for a fractional number of atoms too."""
    residues = math.exp(step / _STEPS_PER_E) / _RESIDUE_DA
    size = 1 << math.ceil(math.log2(16 + 0.1 * residues + 3 * math.sqrt(residues)))
    logarithm = sum(
        count * np.log(np.fft.rfft(_shares(name), size)) for name, count in _ATOMS.items()
    )
    heights = np.fft.irfft(np.exp(residues * logarithm), size).clip(0)
    return tuple((heights / heights.max()).tolist())


def _shares(element: str) -> Reals:
    isotopes = ELEMENTS[element].isotopes
    shares = np.zeros(max(isotopes) - min(isotopes) + 1)
    for number, isotope in isotopes.items():
        shares[number - min(isotopes)] = isotope.abundance
    return shares
