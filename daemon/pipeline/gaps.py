"""The transients of a stream that never came, told by their numbers."""

from ...dsp import CraftiError
from ...firmware_interfaces.transients import TransientHeader
from ..journal import JournalReader


class Gaps:
    def __init__(self, source: str, journal: JournalReader) -> None:
        self._source, self._journal = source, journal
        self._next: int | None = None
        self._newest_ns = 0

    def recall(self) -> None:
        """Carry on from the last journaled one, so that a restart's loss is counted. It blocks."""
        try:
            rows = self._journal.latest("linewidth")
        except CraftiError:
            return
        if rows and rows[-1].fields.get("source") == self._source:
            self._next, self._newest_ns = rows[-1].fields["record"] + 1, rows[-1].time_ns

    def before(self, header: TransientHeader) -> int:
        """How many numbers were skipped to get to this one."""
        expected = header.record if self._next is None else self._next
        time_ns = header.time_ns or 0
        # A low number is a count that starts anew, unless the transient is old and sent again.
        if header.record >= expected or not header.sender or time_ns > self._newest_ns:
            self._next, self._newest_ns = header.record + 1, time_ns
        return max(header.record - expected, 0)

    def pass_one(self) -> None:
        """One came that was too bad to have a number, and has been counted as rejected."""
        if self._next is not None:
            self._next += 1
