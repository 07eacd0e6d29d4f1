"""A subscriber that keeps what it hears."""

import json
from contextlib import asynccontextmanager

from crafti.config.mqtt import MqttConfig
from crafti.daemon.mqtt import MqttLink

from .waiting import eventually


class Heard:
    def __init__(self, link):
        self.link = link
        self.messages = []

    def of(self, kind):
        """The payloads of one kind so far."""
        return [json.loads(message.payload) for message in self.messages if message.kind == kind]

    async def first(self, kind, condition=lambda payload: True):
        found = await eventually(
            lambda: list(filter(condition, self.of(kind))), f"a {kind} message"
        )
        return found[0]


@asynccontextmanager
async def listening(broker, topics="crafti/#"):
    """`broker` is a URL or an MqttConfig."""
    async with MqttLink(MqttConfig(url=broker) if isinstance(broker, str) else broker) as link:
        heard = Heard(link)
        link.subscribe(topics, heard.messages.append)
        await link.wait_connected(60)
        yield heard
