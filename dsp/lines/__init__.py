"""Fit the lines of a transient."""

from typing import TYPE_CHECKING, Any

from .results import Band, Isotope, Line, LineFlag, Target

if TYPE_CHECKING:
    from .estimator import LineEstimator, fit_transient
    from .finding.ions import Cluster, isotope_clusters

__all__ = [
    "Band",
    "Cluster",
    "Isotope",
    "Line",
    "LineEstimator",
    "LineFlag",
    "Target",
    "fit_transient",
    "isotope_clusters",
]


def __getattr__(name: str) -> Any:
    # Importing numba takes a second, which `crafti valve close` must not spend on reading a config.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import estimator
    from .finding import ions

    return getattr(ions if name in ions.__all__ else estimator, name)
