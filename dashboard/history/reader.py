"""What the dashboard asks of a store of records, and the trends that it reads from one."""

from ...daemon.journal.shots import Records
from ...daemon.records.messages import parse_time
from ...daemon.records.runs import Run
from ...daemon.records.trends import FOLLOWED, LEVELS, Series, Span, span_of
from ..timeline import Timeline, Trend

# A level is used if it cuts the stretch of time into no more parts than this.
_MOST_SLOTS = 750
_MOST_VALUES = 3000
_MOST_SUMMARIES = 30_000


def extent_of(reader: Records, run: Run, now_ns: int) -> tuple[int, int]:
    """The times that a run's values lie between. Those of files can lie outside the run's own."""
    times_ns = [parse_time(run.started), parse_time(run.ended) if run.ended else now_ns]
    coarsest = list(LEVELS)[-1]
    for record in reader.between(coarsest, run=run.id):
        if found := span_of(coarsest, record.time_ns, record.fields):
            times_ns += [found[1].start_ns, found[1].last.time_ns]
    return min(times_ns), max(times_ns)


def read_trend(reader: Records, since_ns: int, until_ns: int, run: str | None = None) -> Trend:
    """Every series in a stretch of time, from about as many rows whatever its length."""

    def spans(kind: str, start_ns: int, limit: int) -> list[tuple[Series, Span]]:
        records = reader.between(kind, start_ns, until_ns, run=run, limit=limit, newest_first=True)
        found = (span_of(kind, record.time_ns, record.fields) for record in records)
        return [item for item in found if item and item[1].last.time_ns >= since_ns]

    levels = _levels_for(until_ns - since_ns)
    found = spans(levels[0], since_ns - LEVELS[levels[0]], _MOST_SUMMARIES)
    # The newest values are not summarised yet at a coarse level, so finer ones fill the end.
    for level in levels[1:]:
        found += spans(level, _end_of(found, since_ns - LEVELS[level]), _MOST_SUMMARIES)
    few = sum(span.values for _, span in found) <= _MOST_VALUES
    start_ns = since_ns if few else _end_of(found, since_ns)
    values = [item for kind in FOLLOWED for item in spans(kind, start_ns, _MOST_SUMMARIES)]
    # Retention can remove the values and leave their summaries.
    summarised = sum(span.values for _, span in found if span.start_ns >= since_ns)
    complete = few and len(values) >= summarised
    found = values if complete else found + values
    # And it removes fine summaries before coarse ones, so those fill the start.
    for level in list(LEVELS)[len(levels) :]:
        first_ns = min((span.start_ns for _, span in found), default=until_ns + 1)
        if first_ns - since_ns > LEVELS[levels[0]]:
            coarse = spans(level, since_ns - LEVELS[level], _MOST_SUMMARIES)
            found += [item for item in coarse if _has_a_point(item[1], since_ns, first_ns)]
    return Timeline(found).trend()


def _has_a_point(span: Span, since_ns: int, before_ns: int) -> bool:
    return any(since_ns <= point.time_ns < before_ns for point in (span.low, span.high, span.last))


def _levels_for(length_ns: int) -> list[str]:
    """The level that suits the length, then each finer one."""
    levels: list[str] = []
    for level, width_ns in LEVELS.items():
        levels.insert(0, level)
        if length_ns <= _MOST_SLOTS * width_ns:
            break
    return levels


def _end_of(found: list[tuple[Series, Span]], otherwise_ns: int) -> int:
    return max((span.last.time_ns + 1 for _, span in found), default=otherwise_ns)
