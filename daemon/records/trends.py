"""Summaries of each series over 10 s, 5 min and 2 h, so that a month reads as fast as an hour.

A summary keeps its lowest and highest value, so no spike is lost. Summaries are journaled like
any record, which is how InfluxDB gets them too.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

Fields = Mapping[str, Any]
Summary = tuple[str, int, dict[str, Any]]  # kind, time_ns, fields

# Each level's kind and width in nanoseconds, finest first.
LEVELS = {"trend_10s": 10 * 10**9, "trend_5m": 300 * 10**9, "trend_2h": 7200 * 10**9}

# For each kind that is followed: the keys of its name, value and standard deviation.
FOLLOWED = {
    "pressure": ("source", "pressure_pa", "pressure_sd_pa"),
    "ccs": ("ion", "ccs_a2", "ccs_sd_a2"),
    "ratio": ("ion", "ratio", "ratio_sd"),
}

# Old files, or a clock that stepped back, open spans that no newer record comes to close.
_MOST_OPEN_SPANS = 256


class Series(NamedTuple):
    quantity: str
    name: str
    method: str


class Point(NamedTuple):
    time_ns: int
    value: float


class Span(NamedTuple):
    """Consecutive values of one series. `sd` belongs to the last of them."""

    start_ns: int
    low: Point
    high: Point
    last: Point
    sd: float | None = None
    values: int = 1
    flagged: bool = False

    def joined(self, other: "Span") -> "Span":
        later = other if other.last.time_ns >= self.last.time_ns else self
        return Span(
            min(self.start_ns, other.start_ns),
            other.low if other.low.value < self.low.value else self.low,
            other.high if other.high.value > self.high.value else self.high,
            later.last,
            later.sd,
            self.values + other.values,
            self.flagged or other.flagged,
        )


def finite(value: object) -> float | None:
    """`value` if it is a number that can be drawn."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) if abs(value) < 1e300 else None


def series_of(kind: str, fields: Fields) -> Series:
    name = str(fields.get(FOLLOWED[kind][0]))
    if kind == "ratio":
        name += f" / {fields.get('reference')}"
    return Series(kind, name, str(fields.get("method") or ""))


def span_of(kind: str, time_ns: int, fields: Fields) -> tuple[Series, Span] | None:
    """What a record adds to a trend, be it one value or a summary."""
    if kind in LEVELS:
        return _read_summary(time_ns, fields)
    if kind not in FOLLOWED:
        return None
    _, value, sd = map(fields.get, FOLLOWED[kind])
    if (number := finite(value)) is None:
        return None
    point = Point(time_ns, number)
    span = Span(time_ns, point, point, point, finite(sd), flagged=bool(fields.get("flags")))
    return series_of(kind, fields), span


def _read_summary(time_ns: int, fields: Fields) -> tuple[Series, Span] | None:
    try:
        low, high, last = (
            Point(time_ns + round(fields[f"{key}_after_s"] * 1e9), float(fields[key]))
            for key in ("low", "high", "last")
        )
        series = Series(fields["quantity"], fields["series"], fields.get("method") or "")
        values = int(fields["values"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    sd, flagged = finite(fields.get("last_sd")), bool(fields.get("flagged"))
    return series, Span(time_ns, low, high, last, sd, values, flagged)


def _summary(kind: str, series: Series, span: Span) -> Summary:
    fields: dict[str, Any] = {
        "quantity": series.quantity,
        "series": series.name,
        "method": series.method or None,
        "values": span.values,
        "flagged": span.flagged,
        "last_sd": span.sd,
    }
    for key, point in (("low", span.low), ("high", span.high), ("last", span.last)):
        fields[key] = point.value
        fields[f"{key}_after_s"] = (point.time_ns - span.start_ns) / 1e9
    return kind, span.start_ns, fields


class Trends:
    """Turns records into summaries. Call `flush` before a run ends and before stopping."""

    def __init__(self) -> None:
        self._open: dict[str, dict[tuple[Series, int], Span]] = {kind: {} for kind in LEVELS}
        self._newest_ns = 0

    def add(self, kind: str, time_ns: int, fields: Fields) -> list[Summary]:
        """Take any record, and return the summaries that are now due."""
        found = span_of(kind, time_ns, fields) if kind in FOLLOWED else None
        # A gauge that has gone off still ends the spans of its last values, which thinning awaits.
        if found is None and kind != "pressure":
            return []
        due: list[Summary] = []
        for level, width in LEVELS.items():
            crowded = len(self._open[level]) >= _MOST_OPEN_SPANS
            if crowded or time_ns // width > self._newest_ns // width:
                due += self._close(level)
            if crowded:
                self._newest_ns = time_ns
        self._newest_ns = max(self._newest_ns, time_ns)
        if found:
            for level in LEVELS:
                self._include(level, *found)
        return due

    def flush(self) -> list[Summary]:
        return [summary for level in LEVELS for summary in self._close(level)]

    def resume(self, unsummarised: Callable[[str, str], Iterable[tuple[int, Fields]]]) -> None:
        """Reopen the spans that a crash lost.

        `unsummarised(kind, level)` gives the time and fields of each record of `kind` that was
        journaled after the last record of `level`.
        """
        sources = list(FOLLOWED)
        levels = list(LEVELS)
        for index, level in enumerate(levels):
            for kind in sources:
                for time_ns, fields in unsummarised(kind, level):
                    if found := span_of(kind, time_ns, fields):
                        for coarser in levels[index:]:
                            self._include(coarser, *found)
            sources = [level]

    def _include(self, level: str, series: Series, span: Span) -> None:
        spans = self._open[level]
        key = series, span.start_ns // LEVELS[level]
        spans[key] = spans[key].joined(span) if key in spans else span

    def _close(self, level: str) -> list[Summary]:
        spans, self._open[level] = self._open[level], {}
        return [_summary(level, series, span) for (series, _), span in spans.items()]
