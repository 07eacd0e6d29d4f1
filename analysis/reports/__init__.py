"""Self-contained HTML reports: results, fits, residuals and error budgets."""

from ..numbers import plus_minus
from .ccs import ccs_report
from .content import Plot, Report, Section, Series, Table
from .drawing import render_figure
from .overviews import mz_plot
from .page import render_report

__all__ = [
    "Plot",
    "Report",
    "Section",
    "Series",
    "Table",
    "ccs_report",
    "mz_plot",
    "plus_minus",
    "render_figure",
    "render_report",
]
