"""The error budget of a result row."""

from collections.abc import Mapping
from typing import Any

from ..numbers import UNKNOWN, two_digits
from .content import Table

_COLUMNS = {"source": "Source", "size": "One standard deviation (Å²)", "share": "Of the value"}


def budget_table(row: Mapping[str, Any], caption: str = "Error budget") -> Table:
    """From `ccs_sd_a2`, each `systematic_*_a2` and their sum in quadrature."""
    parts = [key.split("_")[1] for key in row if key.startswith("systematic_")]
    predicted = ", predicted by " in (row.get("reference") or "")
    names = {"reference": "predicted reference value" if predicted else "reference value"}
    sizes = {
        "Statistical": row.get("ccs_sd_a2"),
        **{f"Systematic: {names.get(part, part)}": row[f"systematic_{part}_a2"] for part in parts},
        "All systematic, in quadrature": row.get("ccs_systematic_a2"),
    }
    value = row.get("ccs_a2")
    rows = [
        {
            "source": source,
            "size": two_digits(size),
            "share": f"{size / value:.2%}" if value and size is not None else UNKNOWN,
        }
        for source, size in sizes.items()
    ]
    return Table(_COLUMNS, rows, caption)
