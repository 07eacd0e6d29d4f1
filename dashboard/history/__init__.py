"""The past, from InfluxDB or from the journal."""

from .history import History, RunDetail, RunList

__all__ = ["History", "RunDetail", "RunList"]
