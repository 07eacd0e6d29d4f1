"""A rigid ion: its atoms, where they are, and what its file said of charge and energy."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Reals
from ..errors import InputError

# A virus capsid is smaller. Further out, a coordinate is a slip of the keyboard.
_WIDEST_A = 5000.0


@dataclass(frozen=True, eq=False)
class Structure:
    """`positions_a` has a row of x, y and z in Å for each of `elements`.

    `partial_charges` and their total, `charge`, count elementary charges. Only differences of
    `energy_j` between conformers matter.
    """

    elements: tuple[str, ...]
    positions_a: Reals
    partial_charges: Reals | None = None
    charge: int | None = None
    energy_j: float | None = None

    def __post_init__(self) -> None:
        count = len(self.elements)
        positions = np.array(self.positions_a, dtype=float)
        object.__setattr__(self, "elements", tuple(self.elements))
        object.__setattr__(self, "positions_a", positions)
        if not count:
            raise InputError("holds no atoms")
        if positions.shape != (count, 3) or not np.isfinite(positions).all():
            raise InputError(f"needs three finite coordinates for each of its {count} atoms")
        if (width := np.ptp(positions, axis=0).max()) > _WIDEST_A:
            raise InputError(f"is {width:.3g} Å across: check its coordinates")
        if self.partial_charges is not None:
            charges = np.array(self.partial_charges, dtype=float)
            object.__setattr__(self, "partial_charges", charges)
            if charges.shape != (count,) or not np.isfinite(charges).all():
                raise InputError(f"needs one finite partial charge for each of its {count} atoms")

    @cached_property
    def formula(self) -> str:
        """In Hill's order, without the charge."""
        counts = Counter(self.elements)
        first = ["C", "H"] if "C" in counts else []
        order = [*first, *sorted(set(counts) - set(first))]
        return "".join(f"{e}{counts[e] if counts[e] > 1 else ''}" for e in order if counts[e])

    @cached_property
    def upright_a(self) -> Reals:
        """The positions along the principal axes, which a turn or a new order leaves alone."""
        centred = self.positions_a - self.positions_a.mean(axis=0)
        turned: Reals = centred @ np.linalg.eigh(centred.T @ centred)[1]
        turned *= np.where((turned * turned * turned).sum(axis=0) < 0, -1, 1)
        turned -= (turned.max(axis=0) + turned.min(axis=0)) / 2
        return turned
