"""Elements, numbers and energies, as structure files spell them."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from molmass import ELEMENTS

from ...dsp import InputError
from ...dsp.physics.constants import ELECTRON_VOLT
from ..files.errors import quoted

AVOGADRO = 6.02214076e23
JOULES = {
    "hartree": 4.359744722206e-18,
    "eV": ELECTRON_VOLT,
    "kJ/mol": 1000 / AVOGADRO,
    "kcal/mol": 4184 / AVOGADRO,
}
_SYMBOLS = {
    **{element.symbol.upper(): element.symbol for element in ELEMENTS},
    **{str(element.number): element.symbol for element in ELEMENTS},
    "D": "H",
    "T": "H",
}
_UNITS = {
    "hartree": r"hartrees?|eh|ha|a\.?u\.?",
    "eV": "ev",
    "kJ/mol": r"kj(?:[/_ ]?mol)?",
    "kcal/mol": r"kcal(?:[/_ ]?mol)?",
}
NUMBER = r"[-+−]?\d+(?:[.,]\d+)?(?:[eEdD][-+]?\d+)?"


@dataclass(frozen=True)
class Energy:
    """`unit` is a key of `JOULES`, or None if the file does not say."""

    value: float
    unit: str | None


def unit_in(text: str) -> str | None:
    """The unit of energy that `text` names first."""
    found = {u: re.search(rf"(?<![a-z])(?:{p})(?![a-z])", text.lower()) for u, p in _UNITS.items()}
    places = {unit: match.start() for unit, match in found.items() if match}
    return min(places, key=places.__getitem__, default=None)


def is_element(text: str) -> bool:
    return text.upper() in _SYMBOLS


def element(text: str) -> str:
    """From a symbol in any case, a numbered label such as C12, or an atomic number."""
    symbol = _SYMBOLS.get(text if text.isdigit() else text.rstrip("0123456789").upper())
    if symbol is None:
        raise InputError(f"unknown element {quoted(text)}: correct it, or remove a dummy atom")
    return symbol


def number(text: str) -> float:
    """With Fortran's exponents too. No structure has thousands, so a comma marks decimals."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.translate(str.maketrans(",−dD", ".-ee")).replace("*^", "e"))
        except ValueError:
            value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{quoted(text.strip())} is not a number: correct it")
    return value


def cells(line: str) -> list[str]:
    """Apart by blanks or semicolons, or else by commas."""
    parts = [part.strip(",") for part in line.replace(";", " ").split()]
    return [part for part in (parts if len(parts) > 1 else line.strip().split(",")) if part]


@contextmanager
def at_line(index: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"line {index + 1}: {error}") from None
