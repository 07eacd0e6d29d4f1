"""The virtual world's constants (CODATA 2018) and gases."""

from dataclasses import dataclass

BOLTZMANN = 1.380649e-23
CHARGE = 1.602176634e-19
DALTON = 1.66053906660e-27
ELECTRON_U = 5.48579909065e-4
PERMITTIVITY = 8.8541878128e-12


@dataclass(frozen=True)
class VirtualGas:
    mass_u: float
    polarizability_a3: float
    # What a hot-cathode gauge reads, over what it reads for N2 (MKS 937B manual, table 6-2).
    gauge_response: float


GASES = {
    "He": VirtualGas(4.0026, 0.205, 0.18),
    "Ne": VirtualGas(20.180, 0.396, 0.30),
    "N2": VirtualGas(28.0134, 1.74, 1.0),
    "Ar": VirtualGas(39.948, 1.640, 1.29),
    "Kr": VirtualGas(83.798, 2.484, 1.94),
    "Xe": VirtualGas(131.293, 4.044, 2.87),
}
