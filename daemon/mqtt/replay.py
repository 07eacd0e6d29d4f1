"""The daemon's half of confirmed delivery: note what InfluxDB holds, and resend what it lacks.

The bridge asks for one batch at a time, so a backlog never crowds out live results. Batches have
a topic of their own, so other subscribers never take old results for new ones.
"""

import asyncio
import json
import logging
import secrets
from collections.abc import Callable
from typing import Any

from ...dsp import CraftiError, InputError
from ..journal.reader import JournalReader
from ..journal.writer import JournalWriter
from ..records.messages import SCHEMA, decode
from .connection import Message

log = logging.getLogger(__name__)

BATCH_RECORDS = 500
# Some brokers drop the connection over a message above 128 kB.
_BATCH_BYTES = 100_000


class Replayer:
    def __init__(
        self, writer: JournalWriter, reader: JournalReader, send: Callable[[bytes], None]
    ) -> None:
        self._writer = writer
        self._reader = reader
        self._send = send
        self._wanted = range(0)
        self._asked = asyncio.Event()
        self._heard_at: float | None = None
        # A journal restored from a backup uses its numbers again. A confirmation therefore counts
        # only if it was made for this start of the daemon.
        self.session = secrets.token_hex(8)
        self.replayed = 0
        self.set_aside = 0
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
        problem = confirmation.get("problem")
        self.bridge_problem = problem[:500] if isinstance(problem, str) else None
        self.bridge_refused = confirmation.get("refused") is True
        if missing := confirmation.get("missing"):
            first, last = count_in(missing, "first"), count_in(missing, "last")
            if first and last:
                first = max(first, position.oldest_seq)
                self._wanted = range(first, min(last, position.last_seq) + 1)[:BATCH_RECORDS]
                self._asked.set()

    async def run(self) -> None:
        while True:
            await self._asked.wait()
            self._asked.clear()
            try:
                if self._wanted and (batch := await asyncio.to_thread(self._batch, self._wanted)):
                    self._send(batch)
            except CraftiError as error:
                log.warning("%s", error)

    def _batch(self, wanted: range) -> bytes | None:
        items: list[str] = []
        size = 0
        for kind, payload in self._reader.payloads(wanted[0] - 1, wanted[-1]):
            items.append(f"[{json.dumps(kind)},{payload}]")
            if (size := size + len(payload)) > _BATCH_BYTES:
                break
        self.replayed += len(items)
        return f'{{"schema":{SCHEMA},"records":[{",".join(items)}]}}'.encode() if items else None


def count_in(payload: Any, key: str) -> int | None:
    """`payload[key]` if it is a whole number that a journal can hold."""
    value = payload.get(key) if isinstance(payload, dict) else None
    return value if type(value) is int and 0 <= value < 2**63 else None
