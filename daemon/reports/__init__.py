"""The released names of `crafti.analysis.reports`, at their first address."""

from ...analysis.reports import (
    Plot,
    Report,
    Section,
    Series,
    Table,
    ccs_report,
    plus_minus,
    render_report,
)

__all__ = [
    "Plot",
    "Report",
    "Section",
    "Series",
    "Table",
    "ccs_report",
    "plus_minus",
    "render_report",
]
