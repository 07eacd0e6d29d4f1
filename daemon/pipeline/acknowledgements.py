"""Tell a sender which transients are journaled, and know those that it sends again.

A transient is known by its `record` and its time, which its own `linewidth` records hold. So
nothing more is stored, and whatever a kill leaves of the journal is right.
"""

import asyncio
from contextlib import suppress

from ...dsp import CraftiError
from ...firmware_interfaces.transients import Sender, TransientHeader
from ..recording.recorder import Recorder

# The journal moves a record by under 1 ms when another has its time.
_MOVED_NS = 2_000_000
_RECOVERY_POLL_S = 1.0

_Key = tuple[int, int]


class Acknowledgements:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        # Taken and not yet journaled, each with the connection that it last came on.
        self._under_way: dict[_Key, Sender] = {}
        self._recorded: list[_Key] = []
        self._unjournaled_before = 0
        self._due = asyncio.Event()
        # No later transient can be a repeat, so live ones need no look in the journal.
        self._newest_ns: int | None = None
        self._owed_by: Sender | None = None
        self._some_unkept = False
        # Set when shots that the journal missed come again: the run's fit already has them.
        self.fit_is_ahead = False

    async def is_repeat(self, header: TransientHeader) -> bool:
        """If it is not, `recorded` or `forget` has to follow."""
        assert header.sender
        key = _, time_ns = _key(header)
        if self._newest_ns is None:
            self._newest_ns = await asyncio.to_thread(self._newest_journaled_ns)
        repeat = key in self._under_way
        if not repeat and time_ns <= self._newest_ns:
            if await asyncio.to_thread(self._is_journaled, key):
                header.sender.acknowledge(header.record)
                return True
            self.fit_is_ahead |= self._some_unkept
            self._some_unkept = False
        self._newest_ns = max(self._newest_ns, time_ns)
        self._under_way[key] = header.sender
        return repeat

    def forget(self, header: TransientHeader) -> None:
        """It broke off, and will come again."""
        self._under_way.pop(_key(header), None)

    def recorded(self, header: TransientHeader) -> None:
        """Call it in the turn in which the results or the rejection were recorded."""
        assert header.sender
        if not self._recorded:
            self._unjournaled_before = self._recorder.unjournaled
        self._under_way.setdefault(_key(header), header.sender)
        self._recorded.append(_key(header))
        self._due.set()

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_RECOVERY_POLL_S if self._owed_by else None):
                    await self._due.wait()
            self._due.clear()
            keys, self._recorded, before = self._recorded, [], self._unjournaled_before
            await self._recorder.flush()
            kept = not keys or self._recorder.unjournaled == before
            for key in keys:
                self._settle(key, kept=kept)
            if self._owed_by and kept and self._recorder.writer.problem is None:
                self._owed_by.ask_again()
                self._owed_by = None

    def _settle(self, key: _Key, *, kept: bool) -> None:
        sender = self._under_way.pop(key, None)
        if not kept:
            self._owed_by, self._some_unkept = sender or self._owed_by, True
        elif sender:
            sender.acknowledge(key[0])

    def _newest_journaled_ns(self) -> int:
        try:
            newest = self._recorder.journal.between("linewidth", limit=1, newest_first=True)
        except CraftiError:
            return 2**63
        return newest[0].time_ns if newest else 0

    def _is_journaled(self, key: _Key) -> bool:
        record, time_ns = key
        try:
            rows = self._recorder.journal.between("linewidth", time_ns, time_ns + _MOVED_NS)
        except CraftiError:  # a journal that cannot be read is not being written either
            return False
        return any(row.fields.get("record") == record for row in rows)


def _key(header: TransientHeader) -> _Key:
    return header.record, header.time_ns or 0
