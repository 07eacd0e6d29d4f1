"""The daemon's half of confirmed delivery: note what InfluxDB holds, and resend what it lacks.

The bridge asks for one batch at a time, so a backlog never crowds out live results. Batches have
a topic of their own, so other subscribers never take old results for new ones.
"""

import asyncio
import json
import logging
import secrets
from typing import Any

from ...dsp import CraftiError, InputError
from ..journal.reader import JournalReader
from ..journal.writer import JournalWriter
from ..records.messages import SCHEMA, decode, encode
from .connection import Message
from .link import MqttLink
from .pieces import in_pieces

log = logging.getLogger(__name__)

BATCH_RECORDS = 500
# Some brokers drop the connection over a message above 128 kB.
_BATCH_BYTES = 100_000
_MOST_MESSAGE_BYTES = 120_000
_FEWEST_MESSAGE_BYTES = 400
_ANEW_AFTER_S = 60.0


class Replayer:
    def __init__(self, writer: JournalWriter, reader: JournalReader) -> None:
        self._writer = writer
        self._reader = reader
        self._wanted = range(0)
        self._asked = asyncio.Event()
        self._heard_at: float | None = None
        # A journal restored from a backup uses its numbers again. A confirmation therefore counts
        # only if it was made for this start of the daemon.
        self.session = secrets.token_hex(8)
        self.replayed = 0
        self.set_aside = 0
        # The refused points that wait at the bridge to be sent again, and the last reason.
        self.refused_points = 0
        self.refused_because = ""
        self.bridge_problem: str | None = None
        self.bridge_refused = False

    @property
    def bridge_silent_s(self) -> float | None:
        now = asyncio.get_running_loop().time()
        return None if self._heard_at is None else now - self._heard_at

    def on_confirmation(self, message: Message) -> None:
        try:
            confirmation = decode(message.payload)
        except InputError:
            return
        position = self._writer.position
        seq = count_in(confirmation, "seq")
        named = confirmation.get("journal"), confirmation.get("session")
        if named != (position.journal, self.session) or seq is None or seq > position.last_seq:
            return
        self._writer.confirm(seq)
        self._heard_at = asyncio.get_running_loop().time()
        self.set_aside = count_in(confirmation, "set_aside") or 0
        self.refused_points = count_in(confirmation, "refused_points") or 0
        self.refused_because = str(confirmation.get("refused_because") or "")[:500]
        problem = confirmation.get("problem")
        self.bridge_problem = problem[:500] if isinstance(problem, str) else None
        self.bridge_refused = confirmation.get("refused") is True
        if missing := confirmation.get("missing"):
            first, last = count_in(missing, "first"), count_in(missing, "last")
            if first and last:
                self._wanted = range(first, min(last, position.last_seq) + 1)[:BATCH_RECORDS]
                self._asked.set()

    async def run(self, link: MqttLink, topic: str) -> None:
        clock = asyncio.get_running_loop().time
        answered, answered_at, room = 0, 0.0, _MOST_MESSAGE_BYTES
        while True:
            await self._asked.wait()
            self._asked.clear()
            if not (wanted := self._wanted):
                continue
            if clock() - answered_at > _ANEW_AFTER_S:
                room = _MOST_MESSAGE_BYTES
            elif wanted.start == answered:  # a broker may drop a large message without a word
                room //= 4
            room = max(int(min(room, link.size_limit.too_large / 2)), _FEWEST_MESSAGE_BYTES)
            try:
                batch = await asyncio.to_thread(self._batch, wanted)
            except CraftiError as error:
                log.warning("%s", error)
                continue
            if link.connected:
                answered, answered_at = wanted.start, clock()
                for piece in in_pieces(batch, room):
                    link.publish(topic, piece)

    def _batch(self, wanted: range) -> bytes:
        """As many records as were asked for. From `first` to `last` the journal has no others."""
        items: list[bytes] = []
        size, position = 0, self._writer.position
        last = position.last_seq
        for row in self._reader.rows(wanted.start - 1, page=len(wanted) + 1):
            item = b"[%s,%s]" % (json.dumps(row.kind.decode()).encode(), row.payload)
            size += len(item) + 1
            if row.seq > last or len(items) == len(wanted) or (items and size > _BATCH_BYTES):
                last = min(last, row.seq - 1)
                break
            items.append(item)
        self.replayed += len(items)
        head = {"schema": SCHEMA, "session": self.session, "first": wanted.start, "last": last}
        return b'%s,"records":[%s]}' % (encode(head)[:-1], b",".join(items))


def count_in(payload: Any, key: str) -> int | None:
    """`payload[key]` if it is a whole number that a journal can hold."""
    value = payload.get(key) if isinstance(payload, dict) else None
    return value if type(value) is int and 0 <= value < 2**63 else None
