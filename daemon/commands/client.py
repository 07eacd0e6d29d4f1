"""The sending end of commands, for the command line and the dashboard."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from ...config import Config
from ...dsp import CraftiError, InputError
from ..mqtt import Message, MqttLink
from ..process.loop import run_loop
from ..records.messages import decode, topic
from .access import ACCESS_FILE, Access, read_access
from .desk import REPEATED
from .signing import MAX_COMMAND_BYTES, Answer, Command, ForgedError, Signer

_LIFE_NS = 10 * 10**9
_CONNECT_S = 5.0
_REPEAT_S = 2.0
# A motorised valve takes its time to close, and the answer waits for it.
_ANSWER_S = 30.0


class Client:
    """`status` is the daemon's latest, or empty until one has come."""

    def __init__(self, access: Access, link: MqttLink) -> None:
        self.link = link
        self.status: dict[str, Any] = {}
        self._name = access.instrument
        self._signer = Signer(access.instrument, access.secret)
        self._waiting: dict[str, asyncio.Future[Answer]] = {}
        self._doubted: set[str] = set()
        link.subscribe(topic(self._name, "answer"), self._on_answer)
        self.listen("status", self._on_status)

    def listen(self, kind: str, handler: Callable[[dict[str, Any]], object]) -> None:
        def deliver(message: Message) -> None:
            with suppress(InputError):
                handler(decode(message.payload))

        self.link.subscribe(topic(self._name, kind), deliver)

    async def send(
        self, action: str, /, *, within_s: float = _ANSWER_S, **arguments: Any
    ) -> Answer:
        """The daemon's answer. Raises `CraftiError` if none comes."""
        await self.link.wait_connected(_CONNECT_S)
        now_ns = time.time_ns()
        command = Command(secrets.token_hex(16), action, arguments, now_ns, now_ns + _LIFE_NS)
        message = self._signer.encode_command(command)
        if len(message) > MAX_COMMAND_BYTES:
            raise InputError("the command is too long: shorten its note or its list")
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._waiting[command.id] = answer
        deadline = time.monotonic() + within_s
        try:
            while True:
                # The daemon may not be listening just yet. The id makes a repeat harmless.
                if time.time_ns() < command.expires_ns - _LIFE_NS // 5:
                    self.link.publish(topic(self._name, "command"), message)
                if (await asyncio.wait([answer], timeout=_REPEAT_S))[0]:
                    return answer.result()
                self._require_hope(command.id, deadline)
        finally:
            del self._waiting[command.id]

    def _require_hope(self, command_id: str, deadline: float) -> None:
        if command_id in self._doubted:
            raise CraftiError(f"the daemon has another secret than the one in {ACCESS_FILE}")
        if self.status.get("online") is False:
            raise CraftiError(f"the daemon of {self._name!r} is not running")
        if time.monotonic() >= deadline:
            raise CraftiError(f"the daemon of {self._name!r} did not answer")

    def _on_status(self, status: dict[str, Any]) -> None:
        self.status = status

    def _on_answer(self, message: Message) -> None:
        try:
            command_id, answer = self._signer.decode_answer(message.payload)
        except InputError as error:
            if isinstance(error, ForgedError) and error.claimed_id in self._waiting:
                self._doubted.add(str(error.claimed_id))
            return
        waiting = self._waiting.get(command_id)
        # QoS 1 may deliver a command twice, and the second is refused before the first is done.
        if waiting and not waiting.done() and answer.message != REPEATED:
            waiting.set_result(answer)


@asynccontextmanager
async def connected(access: Access) -> AsyncIterator[Client]:
    link = MqttLink(access.broker)
    client = Client(access, link)
    async with link:
        yield client


def access_for(config: Config) -> Access:
    """The config's own login to the broker, where it has one, may differ from the daemon's."""
    access = read_access(config.data_dir)
    return Access(access.instrument, config.mqtt or access.broker, access.secret)


def ask(access: Access, action: str, /, **arguments: Any) -> Answer:
    async def exchange() -> Answer:
        async with connected(access) as client:
            return await client.send(action, **arguments)

    return run_loop(exchange())


def send_command(config: Config, action: str, /, **arguments: Any) -> Answer:
    """Send one command and wait for its answer. A failure to reach the daemon is an answer too."""
    try:
        return ask(access_for(config), action, **arguments)
    except CraftiError as error:
        return Answer(False, str(error))
