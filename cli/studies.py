"""What the commands over `analysis.studies` share: options with units, and their output."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

import typer

from ..dsp import InputError
from .exports import Exports
from .output import print_rows, warn
from .tables import mark

if TYPE_CHECKING:
    from ..analysis.studies.findings import Findings

# The SI unit of each kind of option, and an example.
_KINDS = {
    "area": ("m^2", "235 Å2"),
    "decay": ("1/s", "12 /s"),
    "energy": ("J", "40 eV"),
    "field": ("T", "7 T"),
    "frequency": ("Hz", "154.7 kHz"),
    "length": ("m", "5.1 cm"),
    "pressure": ("Pa", "3 Torr"),
    "share": ("dimensionless", "0.5 %"),
    "speed": ("m/s", "12 km/s"),
    "temperature": ("K", "300 K"),
    "time": ("s", "70 us"),
    "voltage": ("V", "20 V"),
}


def with_unit(text: str) -> Any:
    """An option that takes a number and its unit."""
    return typer.Option(metavar="Q", help=text)


@overload
def quantity(option: str, text: str, kind: str, *, zero: bool = False) -> float: ...
@overload
def quantity(option: str, text: str | None, kind: str, *, zero: bool = False) -> float | None: ...
def quantity(option: str, text: str | None, kind: str, *, zero: bool = False) -> float | None:
    """An option's value in SI. It must be positive, or with `zero` at least that."""
    from ..config.quantities import parse_quantity

    if text is None:
        return None
    try:
        value = parse_quantity(_spelled_out(text, kind), *_KINDS[kind])
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if not (1e-30 < value < 1e15 or (zero and value == 0)):
        problem = (
            "is beyond all use" if value > 0 else f"must be {'0 or more' if zero else 'positive'}"
        )
        raise InputError(f'{option}: {text!r} {problem}, such as "{_KINDS[kind][1]}"')
    return value


def _spelled_out(text: str, kind: str) -> str:
    """As people type them: a frequency without its Hz, A2 for Å2, and /s."""
    if kind == "frequency" and text[-1:].isdigit():
        return f"{text} Hz"
    if kind == "decay":
        return re.sub(r"(\s1)?\s*/\s*(m?s)\s*$", r" \2^-1", text)
    return re.sub(r"A\^?[2²]\s*$", "Å2", text) if kind == "area" else text


def present(
    findings: "Findings",
    columns: Mapping[str, str],
    exports: Exports,
    title: str,
    facts: Mapping[str, Any],
    *,
    as_json: bool,
) -> None:
    """Print the rows without their empty columns, explain the flags, and write the exports."""
    from ..analysis.flags import explain_all
    from ..analysis.reports import Report

    rows = findings.rows
    if source := findings.source or facts.get("Table"):
        mark(rows, source)
    exports.spare(findings.files)
    filled = {key for row in rows for key, value in row.items() if value not in (None, [])}
    shown = {key: heading for key, heading in columns.items() if key in filled}
    print_rows(rows, shown, as_json=as_json)
    if not as_json:
        for message in dict.fromkeys(row["message"] for row in rows if row.get("message")):
            print(f"\n{''.join(filter(str.isprintable, message))}", flush=True)
    meanings = [] if as_json else explain_all(flag for row in rows for flag in row["flags"])
    for note in [*findings.notes, *meanings]:
        warn(note)
    exports.write(rows, lambda: Report(title, findings.sections, facts))
