"""Results that no ion or gauge could give, whatever went wrong on the way to them."""

from collections.abc import Mapping
from typing import Any

IMPLAUSIBLE = "implausible"

_CROSS_SECTIONS = ("ccs_a2", "slow_ccs_a2", "fast_ccs_a2", "mean_ccs_a2")
_BOUNDS = {"ratio": (1e-3, 1e3), "gauge_ratio": (1e-2, 1e2)}


def ccs_bounds_a2(mz: float | None, charge: int | None) -> tuple[float, float]:
    """From a tenth of a compact ball's cross section to five times a stretched chain's.

    A ball of 1.2 g/cm³ shows 1.5 Å² times its mass in u to the power 2/3. A chain shows at most
    0.6 Å² for each u, and each charge draws gas from up to 100 Å².
    """
    if not mz:
        return 1.0, 1e6
    fewest, most = (abs(charge),) * 2 if charge else (1, 100)
    return 0.15 * (mz * fewest) ** (2 / 3), 5 * most * (100 + 0.6 * mz)


def doubts_of(result: Mapping[str, Any]) -> list[str]:
    """The flag for a result whose values lie beyond all that is known."""
    of_ccs = ccs_bounds_a2(result.get("mz"), result.get("charge"))
    bounds = _BOUNDS | dict.fromkeys(_CROSS_SECTIONS, of_ccs)
    known = ((value, *bounds[key]) for key in bounds if (value := result.get(key)))
    return [IMPLAUSIBLE] * any(not low < value < high for value, low, high in known)
