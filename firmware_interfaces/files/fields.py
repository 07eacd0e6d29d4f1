"""The named values of a file's header."""

import math
from collections.abc import Iterable
from datetime import datetime

from ...dsp import InputError
from .errors import quoted


class Fields:
    """Looked up without regard to case or spacing. `where` names the header in messages."""

    def __init__(self, pairs: Iterable[tuple[str, str]], where: str = "the header") -> None:
        self._values = {_key(name): value.strip() for name, value in pairs}
        self._where = where

    def __contains__(self, name: str) -> bool:
        return bool(self.text(name))

    def text(self, name: str) -> str:
        return self._values.get(_key(name), "")

    def number(self, name: str, default: float | None = None) -> float:
        if name not in self:
            if default is None:
                raise InputError(f"{self._where} lacks {name}: it is cut short or damaged")
            return default
        try:
            value = float(self.text(name).replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self._damaged(name, "a number")
        return value

    def positive(self, name: str) -> float:
        if (value := self.number(name)) <= 0:
            raise self._damaged(name, "a positive number")
        return value

    def count(self, name: str) -> int:
        if not (value := self.positive(name)).is_integer():
            raise self._damaged(name, "a whole number")
        return int(value)

    def _damaged(self, name: str, wanted: str) -> InputError:
        return InputError(
            f"{self._where} gives {name} as {quoted(self.text(name))}, not {wanted}: it is damaged"
        )


def _key(name: str) -> str:
    return "".join(name.split()).casefold()


def local_time_ns(
    year: int, month: int, day: int, hour: int, minute: int, second: float
) -> int | None:
    """A time without a zone, taken as this machine's local time. None if it is no real date."""
    if not (1971 <= year <= 2200 and 0 <= second < 61):
        return None
    try:
        whole = int(datetime(year, month, day, hour, minute).timestamp())
    except (ValueError, OverflowError, OSError):
        return None
    return whole * 10**9 + round(second * 1e9)
