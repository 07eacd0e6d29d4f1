"""The two ways to write to InfluxDB. Every call blocks."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import httpx
import influxdb_client
import urllib3
from influxdb_client.rest import ApiException

from ...config.influxdb import InfluxConfig
from .points import Point

# A server that hangs is given up in time to resume within 15 s of its return.
TIMEOUT_S = 8.0


@dataclass(frozen=True)
class Answer:
    """`status` is None when no HTTP answer came."""

    status: int | None
    text: str = ""
    retry_after: str | None = None


class Route(Protocol):
    def write(self, lines: Sequence[bytes]) -> Answer: ...

    def close(self) -> None: ...


def open_route(config: InfluxConfig) -> Route:
    """Reads the secret and the certificates, and contacts nothing."""
    return _Version1(config) if config.database else _Version2(config)


def line_of(point: Point) -> bytes:
    parts = {"measurement": point.measurement, "tags": point.tags, "fields": point.fields}
    encoded = influxdb_client.Point.from_dict({**parts, "time": point.time_ns})
    return str(encoded.to_line_protocol()).encode()


class _Version1:
    """Debian's 1.6 server has no /api/v2/write, which is all that influxdb-client speaks."""

    def __init__(self, config: InfluxConfig) -> None:
        headers = config.headers()
        login = headers.get("Authorization", "").removeprefix("Basic ")
        self._secrets = [login, base64.b64decode(login).decode().partition(":")[2]]
        self._url = f"{config.url}/write"
        self._client = httpx.Client(
            params={"db": config.database_name, "precision": "ns"},
            headers=headers,
            verify=config.tls() or True,
            timeout=TIMEOUT_S,
            trust_env=False,
        )

    def write(self, lines: Sequence[bytes]) -> Answer:
        try:
            reply = self._client.post(self._url, content=b"\n".join(lines))
        except httpx.HTTPError as error:
            return Answer(None, _readable(str(error) or "it does not answer", self._secrets))
        text = _readable(reply.content, self._secrets)
        return Answer(reply.status_code, text, reply.headers.get("Retry-After"))

    def close(self) -> None:
        self._client.close()


class _Version2:
    """The client's own write API hides the status, so this uses the service beneath it."""

    def __init__(self, config: InfluxConfig) -> None:
        token = config.token()
        self._config = config
        self._secrets = [token or ""]
        self._client = influxdb_client.InfluxDBClient(
            config.url, token, timeout=round(TIMEOUT_S * 1000), ssl_context=config.tls()
        )
        self._service = influxdb_client.WriteService(self._client.api_client)

    def write(self, lines: Sequence[bytes]) -> Answer:
        try:
            reply = self._service.post_write(
                # 3.x has no organisations, and ignores this one.
                self._config.org or "-",
                self._config.bucket,
                b"\n".join(lines),
                precision="ns",
                content_type="text/plain; charset=utf-8",
                _preload_content=False,
                urlopen_kw={"retries": False},
            )
            return Answer(reply.status, _readable(reply.data, self._secrets))
        except ApiException as error:
            text = _readable(error.body or error.reason, self._secrets)
            return Answer(error.status or None, text, (error.headers or {}).get("Retry-After"))
        except (urllib3.exceptions.HTTPError, OSError) as error:
            return Answer(None, _readable(str(error.__cause__ or error), self._secrets))

    def close(self) -> None:
        self._client.close()


def _readable(body: Any, secrets: Sequence[str]) -> str:
    """One short line, without the secrets that a server or proxy may echo."""
    text = body.decode(errors="replace") if isinstance(body, bytes) else str(body or "")
    try:
        explanation = json.loads(text)
        text = str(explanation.get("message") or explanation["error"])
        detail = explanation["data"]  # 3.x says here what is wrong with a line
        text += f": {(detail[0] if isinstance(detail, list) else detail)['error_message']}"
    except (ValueError, AttributeError, LookupError, TypeError, RecursionError):
        pass
    for secret in filter(None, secrets):
        text = text.replace(secret, "***")
    return "".join(filter(str.isprintable, " ".join(text[:2000].split())))[:300]
