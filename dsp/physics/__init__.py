"""Gases, ions, analyzers and reference values: one short function an equation, in SI."""

from .analyzers import Analyzer, Elit, Excitation, Icr, Orbitrap
from .gases import Gas, find_gas, gas_pressure, number_density, true_pressure
from .ions import Ion, centre_of_mass_energy, ion_from_formula, ion_from_mz

__all__ = [
    "Analyzer",
    "Elit",
    "Excitation",
    "Gas",
    "Icr",
    "Ion",
    "Orbitrap",
    "centre_of_mass_energy",
    "find_gas",
    "gas_pressure",
    "ion_from_formula",
    "ion_from_mz",
    "number_density",
    "true_pressure",
]
