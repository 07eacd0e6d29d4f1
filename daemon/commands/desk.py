"""The daemon's end: check each command, carry it out, answer it, and journal all three."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from ...dsp import CraftiError, InputError
from ..mqtt import Message
from ..recording.recorder import Recorder
from ..records.messages import topic
from .signing import Answer, Command, ForgedError, Signer

log = logging.getLogger(__name__)

REPEATED = "refused: this command has been received before"

_SECOND = 10**9
_LONGEST_LIFE_NS = 60 * _SECOND
_CLOCK_SLACK_NS = 2 * _SECOND
_IDS_KEPT = 10_000
_MOST_AT_ONCE = 32


class Doorkeeper:
    """Lets a well-signed command in once, and only while it is fresh."""

    def __init__(self, started_ns: int) -> None:
        self._started_ns = started_ns
        self._expiries: dict[str, int] = {}
        self._forgotten_until_ns = 0

    def refusal(self, command: Command, now_ns: int, *, retained: bool) -> str | None:
        self._started_ns = min(self._started_ns, now_ns)  # the clock may step back
        if retained:
            return "refused: a retained command is never carried out"
        if command.id in self._expiries:
            return REPEATED
        if command.expires_ns <= max(now_ns, self._forgotten_until_ns):
            return "refused: it has expired; if it was just sent, compare the two clocks"
        # Ids are not kept across a restart, so an older command may have been carried out already.
        if command.issued_ns < self._started_ns:
            return "refused: it was issued before this daemon started"
        if command.issued_ns > now_ns + _CLOCK_SLACK_NS:
            return "refused: it is dated in the future; compare the two clocks"
        if command.expires_ns - command.issued_ns > _LONGEST_LIFE_NS:
            return "refused: a command may live for 60 s at most"
        self._expiries[command.id] = command.expires_ns
        if len(self._expiries) > _IDS_KEPT:
            oldest_ns = self._expiries.pop(next(iter(self._expiries)))
            self._forgotten_until_ns = max(self._forgotten_until_ns, min(oldest_ns, now_ns))
        return None


class Desk:
    def __init__(
        self,
        recorder: Recorder,
        signer: Signer,
        started_ns: int,
        carry_out: Callable[[Command], Awaitable[Answer]],
    ) -> None:
        self._recorder, self._signer, self._carry_out = recorder, signer, carry_out
        self._doorkeeper = Doorkeeper(started_ns)
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._open = True
        # Anyone on the broker can send these, so they may not fill the journal.
        self._refusals_left, self._refusals_since = 0, 0.0
        self.refused = 0

    def receive(self, message: Message) -> None:
        if not self._open or not message.payload:  # an empty one clears a retained message
            return
        try:
            command = self._signer.decode_command(message.payload)
        except InputError as error:
            claimed_id = error.claimed_id if isinstance(error, ForgedError) else None
            self._refuse(claimed_id, None, f"refused: {error}")
            return
        if command.id in self._tasks:  # it will be answered once it is done
            return
        refusal = self._doorkeeper.refusal(command, time.time_ns(), retained=message.retained)
        if len(self._tasks) >= _MOST_AT_ONCE and command.action != "close_valve":
            refusal = refusal or "refused: too many commands are under way"
        if refusal:
            self._refuse(command.id, command, refusal)
            return
        task = self._tasks[command.id] = asyncio.create_task(self._serve(command))
        task.add_done_callback(lambda _: self._tasks.pop(command.id))

    async def close(self) -> None:
        self._open = False
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    async def _serve(self, command: Command) -> None:
        answer = Answer(False, "the daemon stopped before it was done")
        try:
            answer = await self._carry_out(command)
        except CraftiError as error:
            answer = Answer(False, str(error), {"bad_input": isinstance(error, InputError)})
        except Exception as error:
            log.exception("the command %r failed", command.action)
            answer = Answer(False, f"the command failed: {error!r}")
        finally:
            self._answer(command.id, command, answer)

    def _refuse(self, command_id: str | None, command: Command | None, message: str) -> None:
        self.refused += 1
        if time.monotonic() - self._refusals_since > 60:
            self._refusals_left, self._refusals_since = 60, time.monotonic()
        if self._refusals_left:
            self._refusals_left -= 1
            self._answer(command_id, command, Answer(False, message))

    def _answer(self, command_id: str | None, command: Command | None, answer: Answer) -> None:
        asked = {"action": command and command.action, "arguments": command and command.arguments}
        result = {"ok": answer.ok, "message": answer.message}
        self._recorder.record("order", time.time_ns(), {"id": command_id, **asked, **result})
        if command_id:
            signed = self._signer.encode_answer(command_id, answer)
            self._recorder.link.publish(topic(self._recorder.name, "answer"), signed)
