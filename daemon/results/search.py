"""Find runs by what a chemist remembers of them."""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, timedelta, tzinfo

from ...dsp import InputError
from ...dsp.physics import find_gas
from ..records.messages import parse_time
from ..records.runs import Run

_DATE = r"\d{4}-\d\d(?:-\d\d)?|today|yesterday"
_DATES = re.compile(rf"({_DATE})?(\.\.)?({_DATE})?")
_DAYS_AGO = {"today": 0, "yesterday": 1}
# A shorter word would be found within most names.
_SHORTEST_PART = 3


def search(runs: Iterable[Run], query: str, zone: tzinfo | None = None) -> list[Run]:
    """The runs that every word describes: by name, sample, note, id, purpose, ion, gas or date.

    A date is 2025-01-31, 2025-01, today or yesterday, and two with .. between are a range.
    Without a `zone`, days are those of this computer.
    """
    tests = [_test(word, zone) for word in query.casefold().split()]
    return [run for run in runs if all(test(run) for test in tests)]


def _test(word: str, zone: tzinfo | None) -> Callable[[Run], bool]:
    dates = _DATES.fullmatch(word)
    if dates and (dates[1] or dates[3]):
        today = datetime.now(zone).date()
        first, last = (_day(text, today) for text in (dates[1], dates[3] if dates[2] else dates[1]))

        def is_within(run: Run) -> bool:
            day = datetime.fromtimestamp(parse_time(run.started) // 10**9, zone).date().isoformat()
            return first <= day <= f"{last}~"

        return lambda run: is_within(run) or word in _words(run)
    try:
        gas = find_gas(word).name
    except InputError:
        if len(word) < _SHORTEST_PART:
            return lambda run: word in _words(run)
        return lambda run: word in _text(run)
    return lambda run: word in _words(run) or gas in _gases(run)


def _gases(run: Run) -> list[object]:
    return [run.spectrum_gas, *(result.get("gas") for result in run.results)]


def _day(text: str | None, today: date) -> str:
    if text in _DAYS_AGO:
        return (today - timedelta(days=_DAYS_AGO[text])).isoformat()
    return text or ""


def _text(run: Run) -> str:
    ions = (str(result.get("ion")) for result in run.results)
    texts = run.label, run.sample, run.note, run.id, run.purpose, *ions
    return " ".join(filter(None, texts)).casefold()


def _words(run: Run) -> list[str]:
    return re.split(r"[\s,;()]+", _text(run))
