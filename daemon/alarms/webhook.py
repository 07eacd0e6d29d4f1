"""Post each alarm to a web address, in order, until it is taken."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable

import httpx

from ...firmware_interfaces.backoff import Backoff
from ..records.messages import SCHEMA, Fields, encode, format_time

_QUEUE_LIMIT = 200
_FAILURES_BEFORE_ALARM = 3
_OWN_ALARM = "webhook_failing"
_CHAT_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


class Webhook:
    """The address may be a secret, so no message names it."""

    def __init__(self, url: str, instrument: str, alarm: Callable[[str, bool, str], None]) -> None:
        self._url = url
        self._instrument = instrument
        self._alarm = alarm
        self._waiting: deque[bytes] = deque()
        self._more = asyncio.Event()
        self._dropped = 0
        logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs every address

    def send(self, time_ns: int, alarm: Fields) -> None:
        if alarm["name"] == _OWN_ALARM:
            return
        change = "ALARM" if alarm["active"] else "cleared"
        text = f"{self._instrument}: {change} {alarm['name']}. {alarm['message']}"
        body = {
            "schema": SCHEMA,
            "instrument": self._instrument,
            "time": format_time(time_ns),
            **alarm,
            "text": text.translate(_CHAT_ESCAPES),
        }
        if len(self._waiting) >= _QUEUE_LIMIT:
            self._waiting.popleft()
            self._dropped += 1
        self._waiting.append(encode(body))
        self._more.set()

    async def run(self) -> None:
        # Loading the system's certificates takes long enough to delay a result.
        client = await asyncio.to_thread(httpx.AsyncClient, timeout=10)
        async with client:
            while True:
                await self._more.wait()
                self._more.clear()
                while self._waiting:
                    await self._deliver(client, self._waiting.popleft())

    async def _deliver(self, client: httpx.AsyncClient, body: bytes) -> None:
        backoff, failures = Backoff(0.5, 10.0), 0
        while True:
            try:
                headers = {"Content-Type": "application/json"}
                reply = await client.post(self._url, content=body, headers=headers)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                problem, final = f"cannot be reached ({type(error).__name__})", False
            else:
                if reply.is_success:
                    lost = f" {self._dropped} alarms never reached it." if self._dropped else ""
                    self._alarm(_OWN_ALARM, False, f"The webhook takes alarms.{lost}")
                    return
                status = reply.status_code
                problem, final = f"answers {status}", status < 500 and status not in (408, 429)
            failures += 1
            if final or failures >= _FAILURES_BEFORE_ALARM:
                self._alarm(_OWN_ALARM, True, f"The alarm webhook {problem}: check its address.")
            if final:
                self._dropped += 1
                return
            await asyncio.sleep(backoff.next_delay())
