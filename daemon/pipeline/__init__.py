"""From a digitizer and its gauges to results."""

from .pipeline import Pipeline, Vacuum

__all__ = ["Pipeline", "Vacuum"]
