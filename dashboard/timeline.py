"""Any length of any series in a fixed number of points, with every spike kept."""

from collections.abc import Iterable, Mapping, Sequence

from ..daemon.records.trends import Series, Span

MOST_SPANS = 500
MOST_SERIES = 40

Trend = Mapping[Series, Sequence[Span]]


class Timeline:
    """Each series is cut into slots of equal time, which double in width as they fill up."""

    def __init__(self, spans: Iterable[tuple[Series, Span]] = ()) -> None:
        self._slots: dict[Series, dict[int, Span]] = {}
        self._widths_ns: dict[Series, int] = {}
        for series, span in spans:
            self.add(series, span)

    def add(self, series: Series, span: Span) -> None:
        if series not in self._slots:
            if len(self._slots) >= MOST_SERIES:
                return
            self._slots[series], self._widths_ns[series] = {}, 1 << 20
        self._place(series, span)
        while len(self._slots[series]) > MOST_SPANS:
            narrow, self._slots[series] = self._slots[series], {}
            self._widths_ns[series] *= 2
            for earlier in narrow.values():
                self._place(series, earlier)

    def trend(self) -> Trend:
        return {series: sorted(self._slots[series].values()) for series in sorted(self._slots)}

    def _place(self, series: Series, span: Span) -> None:
        slots, slot = self._slots[series], span.start_ns // self._widths_ns[series]
        slots[slot] = slots[slot].joined(span) if slot in slots else span
