"""One connection to a broker.

This is the only file that reaches inside aiomqtt. Its public calls cost a task for each message
in each direction, queue without bound, and leave the socket open when a broker hangs.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import aiomqtt

from ...config.mqtt import MqttConfig

# A connection that has gone quiet is given up within twice this.
KEEPALIVE_S = 5
_ANSWER_WITHIN_S = 8

_SILENT = logging.Logger("crafti.mqtt.wire", logging.CRITICAL)


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False

    @property
    def instrument(self) -> str:
        return self.topic.partition("/")[2].partition("/")[0]

    @property
    def kind(self) -> str:
        return self.topic.split("/", 2)[-1]


class _TlsSocket(ssl.SSLSocket):
    """paho drops the socket of a failed handshake without closing it."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Connection(aiomqtt.Client):
    def __init__(
        self,
        broker: MqttConfig,
        identifier: str,
        will: Message | None,
        on_message: Callable[[Message], None],
        on_acknowledged: Callable[[], None],
    ) -> None:
        if tls := broker.tls():
            tls.sslsocket_class = _TlsSocket
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password(),
            tls_context=tls,
            identifier=identifier,
            will=will and aiomqtt.Will(will.topic, will.payload, 1, will.retained),
            keepalive=KEEPALIVE_S,
            timeout=_ANSWER_WITHIN_S,
            max_inflight_messages=0,
            logger=_SILENT,
        )
        self._deliver = on_message
        self._acknowledged = on_acknowledged
        self._opening: asyncio.Future[None] | None = None
        self.unacknowledged: dict[int, Message] = {}

    async def open(self) -> None:
        # The thread that connects cannot be cancelled, so `abandon` has to wait for it.
        self._opening = self._loop.run_in_executor(None, self._client_connect)
        await asyncio.shield(self._opening)
        if isinstance(stream := self._client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not (await asyncio.wait([self._connected], timeout=_ANSWER_WITHIN_S))[0]:
            raise TimeoutError("it does not answer")
        self._connected.result()

    async def listen(self, topic_filter: str) -> None:
        """Subscribe, and wait for the broker's answer."""
        _, message_id = self._client.subscribe(topic_filter, qos=1)
        answer = self._pending_subscribes[message_id or 0] = self._loop.create_future()
        await asyncio.wait(
            [answer, self._disconnected],
            timeout=_ANSWER_WITHIN_S,
            return_when=asyncio.FIRST_COMPLETED,
        )
        if not answer.done():
            raise TimeoutError("it does not answer")
        if any(getattr(code, "is_failure", False) for code in answer.result()):
            raise PermissionError(f"it refuses a subscription to {topic_filter}: check its ACL")

    def send(self, message: Message) -> None:
        sent = self._client.publish(message.topic, message.payload, 1, message.retained)
        self.unacknowledged[sent.mid] = message

    @property
    def ended(self) -> asyncio.Future[None]:
        return self._disconnected

    async def say_goodbye(self, timeout_s: float) -> None:
        """Disconnect in good order, so that the broker does not send the will."""
        self._client.disconnect()
        await asyncio.wait([self._disconnected], timeout=timeout_s)

    async def abandon(self) -> None:
        """Release the socket and its tasks, whatever state they are in."""
        if self._opening:
            await asyncio.wait([self._opening])
        await asyncio.sleep(0)  # let the connecting thread's callbacks run
        with suppress(OSError):
            self._client._sock_close()
        if self._misc_task:
            self._misc_task.cancel()
            await asyncio.wait([self._misc_task])
        for future in (self._opening, self._connected, self._disconnected):
            if future and future.done() and not future.cancelled():
                future.exception()

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        self._deliver(Message(message.topic, message.payload, bool(message.retain)))

    def _on_publish(self, client: Any, userdata: Any, mid: int, *_: Any, **__: Any) -> None:
        self.unacknowledged.pop(mid, None)
        self._acknowledged()

    def _on_disconnect(self, client: Any, userdata: Any, *reason: Any, **more: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(ConnectionError("it closed the connection"))
        super()._on_disconnect(client, userdata, *reason, **more)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.call_soon_threadsafe(self._write, sock)

    def _write(self, sock: Any) -> None:
        """Write now, and wait for the socket only if it is full."""
        if (descriptor := sock.fileno()) < 0:
            return
        self._client.loop_write()
        if self._client.want_write() and self._client.socket():
            self._loop.add_writer(descriptor, self._client.loop_write)
