"""A broker connection that repairs itself. Nothing that it offers waits for the broker."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import zip_longest
from typing import Self

import aiomqtt

from ...config.mqtt import MqttConfig
from ...dsp import CraftiError
from ...firmware_interfaces.backoff import Backoff
from .connection import Connection, Message
from .size_limit import SizeLimit

log = logging.getLogger(__name__)

OUTBOX_LIMIT = 2000
_IN_FLIGHT_LIMIT = 100
_LONGEST_RETRY_S = 2.0
_GOODBYE_S = 2.0

Handler = Callable[[Message], object]


class MqttLink:
    """Use it from one event loop, inside `async with`.

    `broker` may be a function, which is asked before each attempt. After a reconnection the
    subscriptions and this link's retained messages are in place again. Each new `problem` is
    logged, unless the link is `quiet`.
    """

    def __init__(
        self,
        broker: MqttConfig | Callable[[], MqttConfig],
        *,
        identifier: str | None = None,
        will: Message | None = None,
        quiet: bool = False,
    ) -> None:
        self._find_broker = broker if callable(broker) else lambda: broker
        self._identifier = identifier or f"crafti-{secrets.token_hex(8)}"
        self._will = will
        self._quiet = quiet
        self._handlers: dict[str, list[Handler]] = {}
        self._listening: set[str] = set()
        self._retained: dict[str, Message] = {}
        self._retained_due: dict[str, None] = {}
        self._outbox: deque[Message] = deque()
        self._connection: Connection | None = None
        self._ready = asyncio.Event()
        self._drained = asyncio.Event()
        self._subscribed_more = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        # Why there is no connection, in words for the user.
        self.problem: str | None = "not connected yet"
        self.dropped = 0
        self.size_limit = SizeLimit()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected(), name="mqtt")
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._task
        try:
            if self._connection:
                self._drained.clear()
                self._pump()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_GOODBYE_S):
                        await self._drained.wait()
            if (connection := self._connection) and self._drained.is_set():
                self._connection = None
                await connection.say_goodbye(_GOODBYE_S)
        finally:
            self._task.cancel()
            await asyncio.wait([self._task])

    @property
    def connected(self) -> bool:
        return self._connection is not None

    @property
    def waiting(self) -> int:
        return len(self._outbox)

    async def wait_connected(self, within_s: float = 10) -> None:
        """Wait until the broker has taken every subscription, or raise the `problem`."""
        try:
            async with asyncio.timeout(within_s):
                await self._ready.wait()
        except TimeoutError:
            raise CraftiError(self.problem or "the broker does not answer") from None

    def subscribe(self, topic_filter: str, handler: Handler) -> None:
        """`handler` runs on the event loop for each message, and must not block."""
        self._handlers.setdefault(topic_filter, []).append(handler)
        if topic_filter not in self._listening:
            self._ready.clear()
            self._subscribed_more.set()

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Send at QoS 1, now or after reconnecting.

        A full outbox drops its oldest message. A retained message replaces an unsent one. One that
        is too large for the broker is left out, and counted in `size_limit`.
        """
        message = Message(topic, payload, retain)
        if retain:
            self._retained[topic] = message
            self._retained_due[topic] = None
        else:
            self._outbox.append(message)
        self._pump()

    def _pump(self) -> None:
        if connection := self._connection:
            while self._send_next(connection):
                pass
            if not connection.unacknowledged:
                self._drained.set()
        while len(self._outbox) > OUTBOX_LIMIT:
            self._outbox.popleft()
            self.dropped += 1

    def _send_next(self, connection: Connection) -> bool:
        limit, in_flight = self.size_limit, len(connection.unacknowledged)
        if limit.on_trial or in_flight >= _IN_FLIGHT_LIMIT:
            return False
        if not self._retained_due and not self._outbox:
            return False
        topic = next(iter(self._retained_due), None)
        message = self._retained[topic] if topic else self._outbox[0]
        if limit.needs_trial(message) and in_flight:
            return False
        if topic:
            del self._retained_due[topic]
        else:
            self._outbox.popleft()
        if not limit.refuses(message):
            limit.on_trial = message if limit.needs_trial(message) else None
            connection.send(message)
        return True

    def _acknowledged(self) -> None:
        self.size_limit.acknowledged()
        # paho holds a lock while it calls this, so sending waits for the loop's next turn.
        idle = self._connection and not self._connection.unacknowledged
        if self._outbox or self._retained_due or (idle and not self._drained.is_set()):
            asyncio.get_running_loop().call_soon(self._pump)

    def _deliver(self, message: Message) -> None:
        # amqtt also sends retained messages that only another client subscribed to.
        for topic_filter, handlers in list(self._handlers.items()):
            if _matches(topic_filter, message.topic):
                for handler in handlers:
                    try:
                        handler(message)
                    except Exception:
                        log.exception("a message on %r was not handled", message.topic)

    async def _stay_connected(self) -> None:
        backoff = Backoff(longest_s=_LONGEST_RETRY_S)
        clock = asyncio.get_running_loop().time
        while True:
            began = clock()
            try:
                await self._connect_once(self._find_broker())
            except CraftiError as error:
                self._report(str(error))
            except Exception as error:  # nothing else would ever connect again
                self._report(f"the connection to the broker failed: {error!r}")
            if learnt := self.size_limit.disconnected():
                self._report(
                    f"the broker hangs up on a message of {self.size_limit.too_large:,} bytes, so "
                    "messages that large are left out: raise its max_packet_size"
                )
            if learnt or clock() - began > _LONGEST_RETRY_S:
                backoff.reset()
            await asyncio.sleep(backoff.next_delay())

    def _report(self, problem: str) -> None:
        if problem != self.problem and not self._quiet:
            log.warning("%s", problem)
        self.problem = problem

    async def _connect_once(self, broker: MqttConfig) -> None:
        connection = Connection(
            broker, self._identifier, self._will, self._deliver, self._acknowledged
        )
        try:
            await connection.open()
            await self._serve(connection)
            if self._connection:
                raise CraftiError(f"lost the broker at {broker.url}")
        except aiomqtt.MqttError as error:
            raise CraftiError(
                f"the broker at {broker.url} refused the connection ({error}): "
                "check the username and password in [mqtt]"
            ) from None
        except OSError as error:
            reason = error.strerror or str(error)
            raise CraftiError(f"cannot reach the broker at {broker.url}: {reason}") from None
        finally:
            self._connection = None
            self._listening.clear()
            self._ready.clear()
            unsent = [sent for sent in connection.unacknowledged.values() if not sent.retained]
            self._outbox.extendleft(reversed(unsent))
            await connection.abandon()

    async def _serve(self, connection: Connection) -> None:
        while not connection.ended.done():
            self._subscribed_more.clear()
            while wanted := [name for name in self._handlers if name not in self._listening]:
                await connection.listen(wanted[0])
                self._listening.add(wanted[0])
            if not self._connection:
                self._connection, self.problem = connection, None
                self._retained_due = dict.fromkeys(self._retained)
                self._pump()
            self._ready.set()
            connection.ended.add_done_callback(lambda _: self._subscribed_more.set())
            await self._subscribed_more.wait()


def _matches(topic_filter: str, topic: str) -> bool:
    for wanted, level in zip_longest(topic_filter.split("/"), topic.split("/")):
        if wanted == "#":
            break
        if level is None or wanted not in ("+", level):
            return False
    return True
