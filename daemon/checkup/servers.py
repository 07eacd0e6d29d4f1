"""Log in to the broker and the database. Nothing is published or stored."""

import asyncio
import re

from ...config.influxdb import InfluxConfig
from ...config.mqtt import MqttConfig
from ..mqtt import MqttLink
from ..records.messages import topic
from .findings import Result, Verdict

# 2.x and 3.x may refuse an empty write, but only once they have accepted the token and the bucket.
_NOTHING_TO_WRITE = re.compile(r"requires points|was empty|no points", re.IGNORECASE)


async def check_broker(broker: MqttConfig | None, instrument: str) -> Verdict:
    if broker is None:
        return Result.OK, "there is no [mqtt], so the daemon will start its own broker on loopback"
    link = MqttLink(broker, quiet=True)
    link.subscribe(topic(instrument, "status"), lambda _: None)
    untried = link.problem
    async with link:
        while link.problem == untried:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        if link.problem:
            return Result.FAILED, link.problem
    return Result.OK, f"{broker.url} accepts the connection"


async def check_database(config: InfluxConfig) -> Verdict:
    problem = await asyncio.to_thread(_write_nothing, config)
    if problem and not _NOTHING_TO_WRITE.search(problem):
        return Result.FAILED, problem
    return Result.OK, f"{config.url} accepts writes to {config.database_name!r}"


def _write_nothing(config: InfluxConfig) -> str | None:
    from ..bridge.database import Database

    database = Database(config)
    try:
        outcome = database.write([])
    finally:
        database.close()
    return outcome.trouble.message if outcome.trouble else None
