"""Numbers as a paper prints them, for reports, the command line and the dashboard."""

import math
from collections.abc import Mapping
from typing import Any

UNKNOWN = "–"


def plus_minus(value: float | None, sd: float | None, unit: str = "") -> str:
    """Such as "235.1 ± 1.2 Å²": two digits of the error, and the value to the same place."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if sd is None or not 0 < sd < math.inf:
        return f"{as_text(value)} {unit}".rstrip()
    size = math.floor(math.log10(max(abs(value), sd)))
    if not -4 <= size <= 6:
        scaled = plus_minus(value / 10.0**size, sd / 10.0**size)
        return f"({scaled})e{size} {unit}".rstrip()
    places = min(1 - math.floor(math.log10(float(f"{sd:.2g}"))), 9 - size)
    value_text, sd_text = (f"{round(x, places):.{max(places, 0)}f}" for x in (value, sd))
    return f"{value_text} ± {sd_text} {unit}".rstrip()


def two_digits(error: float | None) -> str:
    """An error by itself, with a trailing zero kept."""
    return f"{error:#.2g}" if error and error < 9.95 else as_text(error, 2)


def rounded(value: float, digits: int = 3) -> str:
    """For a readout, whose width must not jump: trailing zeros are kept."""
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{min(max(places, 0), 9)}f}"


def as_text(value: Any, digits: int = 5) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return UNKNOWN
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        rounded = float(f"{value:.{digits}g}")
        return f"{rounded:.10g}" if abs(rounded) < 1e7 else f"{value:.{digits}g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {as_text(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value)) or "none"
    return str(value)


def cell_text(row: Mapping[str, Any], key: str) -> str:
    value = row.get(key)
    if isinstance(value, float):
        words = key.split("_")
        for place in range(1, len(words) + 1):
            partner = "_".join([*words[:place], "sd", *words[place:]])
            if partner in row:
                return plus_minus(value, row[partner])
    return as_text(value, digits_of(key))


def digits_of(key: str) -> int:
    if "_sd" in key or "systematic" in key:
        return 2
    return 8 if key in ("frequency_hz", "mz") else 5
