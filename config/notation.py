"""Ions as chemists write them: [C12H24O6+Cs]+, and a charge of 2+."""

import re
import unicodedata

from ..dsp import InputError

_CHARGE = re.compile(r"(\d{0,5})([-+])|([-+]?)(\d{1,5})|(\+{2,9}|-{2,9})")
_BRACKETED = re.compile(r"\[(.+)\]\^?(\d*[-+]+|[-+]\d+)")
# The charge's digits need a space or a caret before them, or they would be the last atom's.
_TRAILING = re.compile(r"(.+?)(?:[ ^]+(\d+[-+])|\s*([-+]+))")
_ONE_ELEMENT = re.compile(r"[A-Z][a-z]?\d+")
_TERM = re.compile(r"([-+]?)(\d*)([^-+]+)")
_RAISED = re.compile("[⁰¹²³⁴-⁹]*[⁺⁻]")


def parse_charge(value: object) -> object:
    """What is no charge in any spelling is handed on, to be refused as a number."""
    if not isinstance(value, str) or not (match := _CHARGE.fullmatch(_plain(value))):
        return value
    if match[5]:
        return int(f"{match[5][0]}{len(match[5])}")
    return int(f"{match[2] or match[3]}{match[1] or match[4] or 1}")


def parse_formula(text: str, charge: object = None) -> tuple[str, object]:
    """The ion's atoms, and its charge: the one in `text`, which must agree with one given apart."""
    atoms, written = _plain(text), None
    if match := _BRACKETED.fullmatch(atoms.replace(" ", "")):
        atoms, written = match[1], parse_charge(match[2])
    elif match := _TRAILING.fullmatch(atoms):
        atoms, written = match[1], parse_charge(match[2] or match[3])
        if match[3] and charge is None and _ONE_ELEMENT.fullmatch(atoms):
            raise InputError(
                f"in {text!r} the number may count atoms or charges: write [N2]+ or [Ca]2+"
            )
    if None not in (written, charge) and written != charge:
        raise InputError(f"{text!r} has a charge of {written}, not {charge}: keep one of them")
    if re.search(r"\d[-+]|[A-Za-z)\]] ?[-+]", atoms):
        atoms = _summed(atoms.replace(" ", ""), text)
    elif written is None:
        atoms = text
    return atoms, charge if written is None else written


def _plain(text: str) -> str:
    apart = _RAISED.sub(r" \g<0>", text)
    return unicodedata.normalize("NFKC", apart).replace("−", "-").replace("–", "-").strip()


def _summed(adduct: str, text: str) -> str:
    from molmass import Formula

    terms = _TERM.findall(adduct)
    if any(atoms == "M" for *_, atoms in terms):
        raise InputError(f"in {text!r}, write the molecule's formula for M: [C12H24O6+Cs]+")
    try:
        if len(adduct) > 200 or "".join(map("".join, terms)) != adduct:
            raise ValueError
        parts = [(sign, Formula(f"({atoms}){n}", parse_oligos=False)) for sign, n, atoms in terms]
        total = Formula("".join(part.formula for sign, part in parts if sign != "-"))
        for part in (part for sign, part in parts if sign == "-"):
            total -= part
        return str(total.formula)
    except (ValueError, KeyError, IndexError, TypeError):
        raise InputError(f'{text!r} is not an ion such as "[C12H24O6+Cs]+"') from None
