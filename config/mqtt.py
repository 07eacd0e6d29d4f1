"""The `[mqtt]` table."""

import ssl
from typing import Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from ..dsp import InputError
from .quantities import ConfigPath, Table
from .secrets import checked_url, read_secret, tls_context

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttConfig(Table):
    """A broker, and how to log in to it. It names where the password is, and never holds it."""

    url: str
    username: str | None = None
    password_file: ConfigPath | None = None
    password_env: str | None = None
    ca_file: ConfigPath | None = None
    cert_file: ConfigPath | None = None
    key_file: ConfigPath | None = None

    @field_validator("url")
    @classmethod
    def _names_a_broker(cls, url: str) -> str:
        return checked_url(url, _DEFAULT_PORTS, "mqtt://127.0.0.1:1883")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.password_file and self.password_env:
            raise InputError("give password_file or password_env, not both")
        if (self.password_file or self.password_env) and not self.username:
            raise InputError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise InputError("certificates have no effect unless the url starts with mqtts://")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    def require_readable(self) -> None:
        """Raise now what would otherwise fail at every attempt to connect."""
        self.password()
        self.tls()

    def password(self) -> str | None:
        return read_secret(self.password_file, self.password_env)

    def tls(self) -> ssl.SSLContext | None:
        return tls_context(self.ca_file, self.cert_file, self.key_file) if self.uses_tls else None
