"""Self-contained HTML reports: results, fits, residuals and error budgets."""

from .content import Plot, Report, Section, Series, Table
from .numbers import plus_minus
from .page import render_report

__all__ = ["Plot", "Report", "Section", "Series", "Table", "plus_minus", "render_report"]
