"""Which of one journal's records the bridge has, and which InfluxDB has."""

from bisect import bisect_right
from copy import deepcopy
from dataclasses import dataclass, field

from ..mqtt.pieces import Pieces
from ..mqtt.replay import BATCH_RECORDS


class Spans:
    """A set of numbers that holds everything up to a floor. Its size follows its gaps."""

    def __init__(self) -> None:
        self._firsts = [0]
        self._lasts = [0]

    @property
    def gap_free(self) -> int:
        """The highest number with nothing missing below it."""
        return self._lasts[0]

    def __contains__(self, number: int) -> bool:
        return number <= self._lasts[bisect_right(self._firsts, number) - 1]

    def add(self, first: int, last: int) -> None:
        start = bisect_right(self._lasts, first - 2)
        stop = bisect_right(self._firsts, last + 1)
        if start < stop:
            first, last = min(first, self._firsts[start]), max(last, self._lasts[stop - 1])
        self._firsts[start:stop] = [first]
        self._lasts[start:stop] = [last]

    def last_missing(self, at_most: int) -> int:
        index = bisect_right(self._firsts, at_most) - 1
        return at_most if at_most > self._lasts[index] else self._firsts[index] - 1


@dataclass(eq=False)
class Progress:
    """Lasts for one start of one daemon, which holds the lasting count in its journal."""

    journal: str
    session: str
    online: bool = True
    caught_up: bool = False
    # Queued here, or settled.
    held: Spans = field(default_factory=Spans)
    # Accepted by InfluxDB, set aside, or no longer in the journal.
    settled: Spans = field(default_factory=Spans)
    # A status can overtake records, so what it announces is only expected a tick later.
    announced_seq: int = 0
    expected_seq: int = 0
    asked_at: float | None = None
    set_aside: int = 0
    # Whether a refused point found no room among those set aside, and is still owed by the journal.
    overflowed: bool = False
    pieces: Pieces = field(default_factory=Pieces)

    def settle(self, first: int, last: int) -> None:
        self.held.add(first, last)
        self.settled.add(first, last)

    def settle_absent(self, first: int, last: int, present: list[int]) -> None:
        """The numbers from `first` to `last` that are not `present` have left the journal."""
        for seq in [*sorted(seq for seq in present if first <= seq <= last), last + 1]:
            if first < seq:
                self.settle(first, seq - 1)
            first = seq + 1

    def ask_again_for_overflow(self) -> None:
        if self.overflowed:
            self.held, self.overflowed = deepcopy(self.settled), False

    def missing(self) -> dict[str, int] | None:
        """The next stretch to ask for. It may have held records in its midst."""
        first = self.held.gap_free + 1
        if first > self.expected_seq:
            return None
        last = self.held.last_missing(min(self.expected_seq, first + BATCH_RECORDS - 1))
        return {"first": first, "last": last}
