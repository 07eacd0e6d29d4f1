"""The messages of one MQTT topic."""

import asyncio
import codecs
import logging
import os
import ssl
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...backoff import Backoff
from ...devices import LinkError

_KEEPALIVE_S = 5
_LONGEST_MESSAGE = 1 << 16
_MESSAGES_KEPT = 100
_SILENT = logging.Logger("crafti.gauge.mqtt", logging.CRITICAL)


@dataclass(frozen=True)
class Broker:
    """`port` may be the file in which the embedded broker keeps its own."""

    host: str
    port: int | Path
    username: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    uses_tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def port_now(self) -> int:
        if isinstance(self.port, int):
            return self.port
        try:
            return int(self.port.read_bytes())
        except (OSError, ValueError):
            raise LinkError("crafti's own broker is there only while `crafti run` runs") from None

    def password(self) -> str | None:
        if self.password_file:
            data = self.password_file.read_bytes()
            is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            return data.decode("utf-16" if is_wide else "utf-8-sig").strip()
        return self.password_env and os.environ[self.password_env].strip()

    def tls(self) -> ssl.SSLContext | None:
        if not self.uses_tls:
            return None
        context = ssl.create_default_context(cafile=self.ca_file)
        if self.cert_file:
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        return context


class Subscription:
    """Listens from the first call of `news` until `close`, and reconnects as needed."""

    def __init__(self, broker: Broker, topic: str) -> None:
        self._broker, self._topic = broker, topic
        self._messages: deque[str] = deque(maxlen=_MESSAGES_KEPT)
        self._listening: asyncio.Task[None] | None = None
        self._problem: str | None = None
        self._saw_retained = False

    @property
    def silence(self) -> str:
        retained = ", whose retained message is of unknown age" if self._saw_retained else ""
        return (
            f"{self._topic}{retained}: check the topic, its publisher and the broker's ACL, "
            "or raise stale_after"
        )

    async def news(self) -> Sequence[str]:
        self._listening = self._listening or asyncio.create_task(self._stay_subscribed())
        messages = list(self._messages)
        self._messages.clear()
        if self._problem and not messages:
            raise LinkError(self._problem)
        return messages

    async def close(self) -> None:
        listening, self._listening, self._problem = self._listening, None, None
        # aiomqtt swallows a cancellation that comes just as an answer does.
        while listening and listening.cancel():
            await asyncio.wait([listening], timeout=1)
        self._messages.clear()

    async def _stay_subscribed(self) -> None:
        backoff = Backoff()
        while True:
            try:
                await self._listen(backoff)
            except Exception as error:  # paho lets OSError and ValueError through
                self._problem = (
                    f"the broker at {self._broker.host} gives no {self._topic} ({error}): "
                    "check its address and the login"
                )
            await asyncio.sleep(backoff.next_delay())

    async def _listen(self, backoff: Backoff) -> None:
        import aiomqtt  # no other gauge should wait for it to load

        broker = self._broker
        async with aiomqtt.Client(
            broker.host,
            broker.port_now(),
            username=broker.username,
            password=broker.password(),
            tls_context=broker.tls(),
            keepalive=_KEEPALIVE_S,
            timeout=_KEEPALIVE_S,
            logger=_SILENT,
        ) as client:
            # At QoS 0 a broker keeps no backlog, which would arrive late and look new.
            await client.subscribe(self._topic, qos=0)
            self._problem = None
            backoff.reset()
            async for message in client.messages:
                # amqtt hands out retained messages that were not asked for.
                if message.topic.value != self._topic:
                    continue
                self._saw_retained = message.retain
                if not message.retain:
                    text = message.payload[:_LONGEST_MESSAGE].decode(errors="replace")
                    self._messages.append(text.strip("\0\r\n"))
