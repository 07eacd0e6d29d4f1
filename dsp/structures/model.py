"""A method, a gas and a parameter set, and the cross section that they give one structure."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Reals
from ..errors import InputError
from ..physics.constants import BOLTZMANN, ELECTRON_VOLT
from ..physics.gases import find_gas
from . import parameters
from .hard_spheres import Reflections
from .projection import Shadows
from .sampling import Average, Integrand, Progress, average
from .structure import Structure
from .trajectories import Paths

METHODS = {
    "pa": "projection approximation",
    "ehss": "exact hard-sphere scattering",
    "tm": "trajectory method",
}
_PRECISION = {"pa": 2e-4, "ehss": 5e-4, "tm": 5e-3}
_FINEST = {"pa": 1e-5, "ehss": 2e-5, "tm": 2e-4}
_RADII = {"mobcal": "MOBCAL 2012 radii", "siu": "Siu 2010 radii", "vdw": "van der Waals radii"}


@dataclass(frozen=True)
class Model:
    """`method` is "pa", "ehss" or "tm". The temperature matters to "tm" and to conformers' weights.

    `radii` is "mobcal" (the default in He), "siu" or "vdw". With "vdw", `gas_radius_a` makes any
    name a gas, and `atom_radii_a` adds or replaces elements.
    """

    method: str = "pa"
    gas: str = "He"
    temperature_k: float = 298.15
    radii: str | None = None
    gas_radius_a: float | None = None
    atom_radii_a: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}: use {', '.join(METHODS)}")
        if not 10 <= self.temperature_k <= 10_000:
            raise InputError(f"{self.temperature_k:g} K is not between 10 and 10,000 K")
        with suppress(InputError):  # a gas of the user's own, which needs its radius
            object.__setattr__(self, "gas", find_gas(self.gas).name)
        if self.method != "tm":
            self._settle_radii()
        elif self.gas not in ("He", "N2"):
            raise InputError(
                f"the trajectory method has parameters for He and N2, not for {self.gas!r}: "
                "use --method pa or ehss"
            )
        elif self.radii or self.gas_radius_a is not None or self.atom_radii_a:
            raise InputError("the trajectory method uses no radii: leave them out")

    def _settle_radii(self) -> None:
        own = [r for r in (self.gas_radius_a, *self.atom_radii_a.values()) if r is not None]
        radii = self.radii or ("mobcal" if self.gas == "He" and not own else "vdw")
        object.__setattr__(self, "radii", radii)
        if radii not in _RADII:
            raise InputError(f"unknown radii {radii!r}: use {', '.join(_RADII)}")
        if radii != "vdw" and (self.gas != "He" or own):
            raise InputError(f"the {_RADII[radii]} are for He, as they stand: use --radii vdw")
        if self.gas_radius_a is None and self.gas not in parameters.GAS_RADII_A:
            raise InputError(
                f"no radius is known for the gas {self.gas!r}: give --gas-radius, or use one of "
                + ", ".join(parameters.GAS_RADII_A)
            )
        for radius in own:
            if not 0.1 <= radius <= 20:
                raise InputError(f"a radius of {radius:g} Å is not between 0.1 and 20 Å")

    @property
    def parameters(self) -> str:
        """The parameter set in words, with all that the user changed."""
        if self.method == "tm":
            quadrupole = " and quadrupole" if self.gas == "N2" else ""
            return f"MOBCAL 2012 Lennard-Jones, induced dipole{quadrupole}"
        if self.radii != "vdw":
            return _RADII[str(self.radii)]
        changed = sorted({"H": parameters.VAN_DER_WAALS_A["H"], **self.atom_radii_a}.items())
        atoms = ", ".join(f"{element} {radius:g}" for element, radius in changed)
        return f"{_RADII['vdw']} ({atoms}) + {self._gas_radius_a:g} Å"

    @property
    def _gas_radius_a(self) -> float:
        return self.gas_radius_a or parameters.GAS_RADII_A[self.gas]

    def contact_radii_a(self, structure: Structure) -> Reals:
        """How near the centre of a gas molecule can come to that of each atom."""
        what = _RADII[str(self.radii)]
        if self.radii != "vdw":
            table = parameters.HELIUM_CONTACTS_A[str(self.radii)][self.method]
            return parameters.look_up(structure.elements, table, what, "use --radii vdw")
        table = {**parameters.VAN_DER_WAALS_A, **self.atom_radii_a}
        cure = 'give each as --atom-radius "Zn=1.39 Å"'
        return parameters.look_up(structure.elements, table, what, cure) + self._gas_radius_a

    def checked_precision(self, precision: float | None) -> float:
        """The relative error to reach: the method's own, unless one is given."""
        if precision is None:
            return _PRECISION[self.method]
        if not _FINEST[self.method] <= precision < math.inf:
            raise InputError(
                f"a precision of {precision * 100:g}% is finer than this method's arithmetic: "
                f"ask for {_FINEST[self.method] * 100:g}% or more"
            )
        return precision

    def integrand(self, structure: Structure) -> Integrand:
        if self.method != "tm":
            kind = Shadows if self.method == "pa" else Reflections
            return kind(structure.upright_a, self.contact_radii_a(structure))
        potential = parameters.potential_of(structure.elements, self.gas)
        thermal_ev = BOLTZMANN * self.temperature_k / ELECTRON_VOLT
        return Paths(structure.upright_a, _charges(structure), potential, thermal_ev)


def _charges(structure: Structure) -> Reals:
    if structure.partial_charges is not None:
        return structure.partial_charges
    if structure.charge is None:
        raise InputError(
            "gives no charge, which the trajectory method needs: add partial charges, or give "
            "--charge to spread it evenly"
        )
    return np.full(len(structure.elements), structure.charge / len(structure.elements))


def structure_cross_section(
    structure: Structure,
    model: Model,
    *,
    precision: float | None = None,
    seed: int | np.random.Generator = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Average:
    """The cross section of one rigid structure, to a relative error of `precision`.

    A `seed` gives the same digits on any number of `threads`. `progress` is told an estimate of
    the share done, and may raise to stop the work.
    """
    precision = model.checked_precision(precision)
    random = np.random.default_rng(seed)
    return average(model.integrand(structure), precision, random, threads, progress)
