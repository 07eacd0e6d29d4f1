"""A line of text becomes a reading. A pattern that could misread it gives an error instead."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from ...devices import DeviceError, GaugeReading, GaugeState, LinkError
from ..units import PASCALS, displayed
from .formula import Formula

_NUMBER = re.compile(r"[-+]?(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,3})?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NUMBER_BEGAN = re.compile(r"\d(?:\.|[eE][-+]?)$")
_NUMBER_GOES_ON = re.compile(r"\.\d|[eE][-+]?\d")
# After a whole number a comma may also end a column, but then no exponent follows the next digits.
_DECIMALS_GO_ON = re.compile(r",\d+[eE][-+]?\d")
_UNIT_AFTER = re.compile(r'[\s;,"]*(mTorr|Torr|micron|mbar|hPa|kPa|Pa)\b', re.IGNORECASE)
_PASCALS = {name.lower(): size for name, size in PASCALS.items()} | {"mtorr": PASCALS["micron"]}
# No vacuum gauge reads ten atmospheres. Controllers send such numbers when they have no reading.
_HIGHEST_PA = 1e6


def quoted(line: str) -> str:
    return repr(line if len(line) <= 200 else f"{line[:200]}...")


@dataclass
class TextParser:
    """`pattern`'s first group is the number. A line that one of `states` finds has that state.

    `valid_range` bounds the number as it is sent, and `formula` turns it into `unit`.
    """

    pattern: re.Pattern[str]
    unit: str
    states: Mapping[GaugeState, re.Pattern[str]] = field(default_factory=dict)
    formula: Formula | None = None
    valid_range: tuple[float, float] | None = None
    decimal_comma: bool | None = None
    digits: int | None = None
    heard: str = field(default="", init=False)
    _most_digits: int = field(default=2, init=False)
    _finest_place: int = field(default=0, init=False)

    def concerns(self, line: str) -> bool:
        return any(pattern.search(line) for pattern in (self.pattern, *self.states.values()))

    def reading(self, line: str) -> GaugeReading:
        self.heard = quoted(line)
        if "\0" in line:
            raise LinkError(f"{self.heard} has lost a character: check the line settings")
        for state, pattern in self.states.items():
            if pattern.search(line):
                return GaugeReading(state)
        match = self.pattern.search(line)
        if not match or match[1] is None:
            raise LinkError(f"the pattern finds nothing in {self.heard}: correct it, or the query")
        if match[1].strip().upper() == "OFF":
            return GaugeReading(GaugeState.OFF)
        number = self._number(match[1], line[: match.start(1)], line[match.end(1) :])
        return self._pressure(float(number), self._step(number))

    def _number(self, found: str, before: str, after: str) -> Decimal:
        text = found.strip(' \t"').replace("−", "-")
        where = f"the pattern finds {found[:40]!r} in {self.heard}"
        if not _NUMBER.fullmatch(text) or ("," in text and self.decimal_comma is False):
            raise LinkError(
                f"{where}, which is not a number: correct the pattern, or give that word an "
                "off_pattern, under_range_pattern, over_range_pattern or fault_pattern"
            )
        if self._is_cut(found, before, after):
            raise LinkError(f"{where}, which is only part of the number: correct the pattern")
        if self.decimal_comma is None and _MAYBE_THOUSANDS.fullmatch(text):
            raise LinkError(f"{where}: if its comma marks decimals, set decimal_comma = true")
        named = None if self.formula else _UNIT_AFTER.match(after)
        if named and _PASCALS.get(named[1].lower()) != PASCALS[self.unit]:
            raise DeviceError(f"{self.heard} is in {named[1]}, but unit is {self.unit}: correct it")
        return Decimal(text.replace(",", "."))

    def _is_cut(self, found: str, before: str, after: str) -> bool:
        if found[0].isdigit() and _NUMBER_BEGAN.search(before):
            return True
        if found.isdigit() and self.decimal_comma is not False and _DECIMALS_GO_ON.match(after):
            return True
        return bool(found[-1].isdigit() and _NUMBER_GOES_ON.match(after))

    def _step(self, number: Decimal) -> float:
        """Programs drop trailing zeros and controllers pad with them, so go by all seen so far."""
        written = number.as_tuple()
        if self.formula and not self.digits:  # a voltmeter's steps are even
            self._finest_place = min(self._finest_place, int(written.exponent))
            return float(f"1e{self._finest_place}")
        unpadded = len(number.normalize().as_tuple().digits)
        self._most_digits = max(self._most_digits, unpadded, min(len(written.digits), 3))
        return float(f"1e{number.adjusted() + 1 - (self.digits or self._most_digits)}")

    def _pressure(self, number: float, step: float) -> GaugeReading:
        lowest, highest = self.valid_range or (-math.inf, math.inf)
        if not lowest <= number <= highest:
            return GaugeReading(
                GaugeState.UNDER_RANGE if number < lowest else GaugeState.OVER_RANGE
            )
        if self.formula:
            volts, number = number, self.formula(number)
            step = abs(self.formula(volts + step) - number)
            if not math.isfinite(step):
                raise DeviceError(f"the formula has no value near {volts:g} V: check it")
        if number * PASCALS[self.unit] > _HIGHEST_PA:
            return GaugeReading(GaugeState.OVER_RANGE)
        return displayed(number, step, self.unit)
