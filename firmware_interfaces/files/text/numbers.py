"""Numbers as they are typed and exported around the world."""

import re
import unicodedata
from collections.abc import Iterable

from ....dsp import InputError
from ..errors import quoted

_POWER_OF_TEN = re.compile(r"\s*[x×*·]\s*10(?:\^|\*\*|(?=[-+]))\(?([-+]?\d+)\)?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"([-+]?[.,]?\d[\d.,]{0,400})(?:[eEdD]([-+]?\d{1,4}))?(?: ?([^\d.,+-].*))?")
_PLAIN = re.compile(r"([-+]?[0-9][0-9.,]{0,400})(?:[eE]([-+]?[0-9]{1,4}))?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}


def split_number(cell: str) -> tuple[str, str, str] | None:
    """The digits, the exponent and whatever follows them. None if `cell` starts with no number."""
    if plain := _PLAIN.fullmatch(cell):
        return plain[1], plain[2] or "", ""
    if not cell.isascii():
        cell = re.sub("(?<=10)(?=[⁰¹²³⁴-⁹])", "^", cell)
        cell = unicodedata.normalize("NFKC", cell).translate({0x2212: "-", 0x2013: "-"})
    cell = _POWER_OF_TEN.sub(r"e\1", cell[:500].strip().removeprefix("'"))
    match = _NUMBER.fullmatch(_SPACED_THOUSANDS.sub("", cell))
    return (match[1], match[2] or "", match[3] or "") if match else None


def is_number(cell: str) -> bool:
    parts = split_number(cell)
    return parts is not None and not parts[2]


def _own_mark(digits: str, exponent: str) -> str | None:
    """The decimal mark that a number shows beyond doubt, as 0,25 and 1.234,5 do and 1,234 not."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0:
        return None
    mark = digits[last]
    if digits.count(mark) > 1:
        return _OTHER[mark]
    return None if not exponent and _GROUPED[mark].fullmatch(digits) else mark


class NumberReader:
    """Reads 1,234 and 1.234 by what the file's other numbers show, or refuses them."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._marks: set[str] = set()
        self._groups_thousands = False
        for cell in cells:
            parts = split_number(cell)
            if parts and not parts[2] and (mark := _own_mark(parts[0], parts[1])):
                self._marks.add(mark)
                self._groups_thousands |= _OTHER[mark] in parts[0]
        self._delimiter = delimiter

    @property
    def decimal_comma(self) -> bool:
        return self._marks == {","} or (not self._marks and self._delimiter == ";")

    def read(self, cell: str) -> tuple[float, str]:
        """The number in `cell`, and the text after it."""
        parts = split_number(cell)
        if parts is None:
            raise InputError(f"{quoted(cell)} is not a number: correct it, or delete the row")
        digits, exponent, rest = parts
        mark = _own_mark(digits, exponent) or self._doubtful_mark(digits)
        whole, _, fraction = digits.partition(mark)
        grouping = _OTHER[mark]
        if not re.fullmatch(r"\d*", fraction) or (
            grouping in whole and not _GROUPED[grouping].fullmatch(whole)
        ):
            raise InputError(f"{quoted(cell)} is not a number: correct it, or delete the row")
        return float(f"{whole.replace(grouping, '')}.{fraction}e{exponent or 0}"), rest

    def _doubtful_mark(self, digits: str) -> str:
        mark = "," if "," in digits else "."
        if mark not in digits or self._marks == {mark}:
            return mark
        if not self._marks and (mark == "." or self.decimal_comma):
            return mark
        if self._marks == {_OTHER[mark]} and self._groups_thousands:
            return _OTHER[mark]
        raise InputError(
            f"the {_NAME[mark]} in {quoted(digits)} may mark decimals or thousands: "
            "save the file with one kind of decimal mark and no thousands separators"
        )
