"""The guide's solutions of the transport equation, for one ion released at t = 0.

Each gives the density along the axis (per m) or the flux (per s) at the distance `z`, for a drift
speed `v`, a diffusion coefficient `d` and a rate of loss `loss`. Times must be positive.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

from ...physics.constants import BOLTZMANN

Floats = NDArray[np.float64]


def diffusion_coefficient(mobility: float, temperature_k: float, charge_c: float) -> float:
    """D = K k T / q at low field, in m2/s."""
    return mobility * BOLTZMANN * temperature_k / charge_c


def delta_source(z: float, t: Floats, v: float, d: float, loss: float = 0.0) -> Floats:
    """Eq. 20: all ions start in one plane."""
    return gaussian_source(z, t, v, d, 0.0, loss)


def square_source(z: float, t: Floats, v: float, d: float, w: float, loss: float = 0.0) -> Floats:
    """Eq. 22: they start evenly between -w and w. The printed 2w would double their number."""
    spread = np.sqrt(4 * d * t)
    edges = erf((z + w - v * t) / spread) - erf((z - w - v * t) / spread)
    return np.asarray(np.exp(-loss * t) * edges / (4 * w))


def gaussian_source(
    z: float, t: Floats, v: float, d: float, sigma: float, loss: float = 0.0
) -> Floats:
    """Eq. 24: they start with a spread `sigma`. The root holds σ² + 2Dt, printed as σ² - Dt."""
    variance = sigma**2 + 2 * d * t
    return np.exp(-((z - v * t) ** 2) / (2 * variance) - loss * t) / np.sqrt(2 * np.pi * variance)


def exit_flux(
    z: float,
    t: Floats,
    v: float,
    d: float,
    r0: float = np.inf,
    d_transverse: float | None = None,
    loss: float = 0.0,
) -> Floats:
    """Eq. 28: the flux on the axis, from a thin disc of radius `r0`."""
    across = d if d_transverse is None else d_transverse
    near_axis = -np.expm1(-(r0**2) / (4 * across * t))
    return (v + z / t) / 2 * delta_source(z, t, v, d, loss) * near_axis
