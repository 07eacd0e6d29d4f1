"""A column of date stamps or times of day, as nanoseconds from the first."""

import re

_STAMP = re.compile(
    r'^[ "]*(?:\d{1,4}[-/. ]\w{1,4}[-/. ]\d{1,4}(?:T| +|"?([,;\t])"?))?'
    r'(\d\d?):(\d\d):(\d\d)(?:(?:\.|,(?=\d+(?: ?[AP]M)?["\t; ]))(\d+))?'
    r'( ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?"?'
    r'(?=[,;\t ]+"?[-+\u2212.\d])',
    re.MULTILINE,
)


class Stamps:
    """No transient lasts for hours, so the date, whose order differs by country, is not needed."""

    def __init__(self) -> None:
        self._first_s: int | None = None

    @staticmethod
    def lead(lines: list[str]) -> bool:
        last = [line for line in lines if line.strip()][-50:]
        return 2 * sum(_STAMP.match(line) is not None for line in last) > len(last)

    def as_numbers(self, text: str) -> str:
        return _STAMP.sub(self._nanoseconds, text)

    def _nanoseconds(self, stamp: re.Match[str]) -> str:
        after_date, hours, minutes, seconds, fraction, half_day = stamp.groups("")
        whole = 3600 * int(hours) + 60 * int(minutes) + int(seconds)
        self._first_s = whole if self._first_s is None else self._first_s
        elapsed = (whole - self._first_s) % (43_200 if half_day else 86_400)
        return f"{after_date}{elapsed * 10**9 + int(fraction[:9].ljust(9, '0'))}"
