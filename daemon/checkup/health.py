"""Ask a running daemon how it is."""

import asyncio
from contextlib import suppress
from typing import Any

from ...config import Config
from ...dsp import CraftiError, InputError
from ..mqtt import Message, MqttLink, find_broker
from ..records.messages import NewerSchemaError, decode, topic


async def read_health(config: Config, within_s: float) -> dict[str, Any]:
    """The daemon's status, with `health` and, unless that is "ok", a `reason`.

    Only a status that arrives while we listen counts: the retained one may be from a daemon that
    has since hung, or that died while the broker was down.
    """
    if config.mqtt:
        config.mqtt.require_readable()
    try:
        broker = find_broker(config.mqtt, config.data_dir)
    except CraftiError as error:
        return _verdict(config, {}, "offline", str(error))
    link, statuses = MqttLink(broker, quiet=True), asyncio.Queue[Message]()
    link.subscribe(topic(config.name, "status"), statuses.put_nowait)
    status: dict[str, Any] = {}
    async with link:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                while True:
                    message = await statuses.get()
                    status = _status_in(message) or status
                    if status.get("online") is False:
                        return _verdict(config, status, "offline", "the daemon is not running")
                    if status and not message.retained:
                        return _judged(config, status)
        if not link.connected:
            if config.mqtt:
                return _verdict(config, {}, "unreachable", link.problem)
            return _verdict(config, {}, "offline", "the daemon is not running, or has hung")
    if status:
        return _verdict(config, status, "silent", f"the daemon said nothing for {within_s:g} s")
    return _verdict(config, {}, "offline", f"no daemon of this name is on {broker.url}")


def _status_in(message: Message) -> dict[str, Any]:
    try:
        return decode(message.payload)
    except NewerSchemaError:
        raise
    except InputError:
        return {}


def _judged(config: Config, status: dict[str, Any]) -> dict[str, Any]:
    names = [alarm["name"] for alarm in status.get("alarms") or ()]
    if not names and (status.get("interlock") or {}).get("tripped"):
        names = ["interlock"]
    return _verdict(config, status, "alarm" if names else "ok", ", ".join(names) or None)


def _verdict(
    config: Config, status: dict[str, Any], health: str, reason: str | None
) -> dict[str, Any]:
    online = health in ("ok", "alarm")
    return {"name": config.name, **status, "online": online, "health": health, "reason": reason}
