"""From a digitizer and its gauges to results."""

from .pipeline import Pipeline

__all__ = ["Pipeline"]
