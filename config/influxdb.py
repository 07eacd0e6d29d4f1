"""The `[influxdb]` table."""

import base64
import ssl
from typing import Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from ..dsp import InputError
from .quantities import ConfigPath, Table
from .secrets import checked_url, read_secret, tls_context


class InfluxConfig(Table):
    """A 1.x server has a `database`; a 2.x or 3.x server has a `bucket`."""

    url: str
    database: str | None = None
    username: str | None = None
    password_file: ConfigPath | None = None
    password_env: str | None = None
    org: str | None = None
    bucket: str | None = None
    token_file: ConfigPath | None = None
    token_env: str | None = None
    ca_file: ConfigPath | None = None
    # The instruments that the bridge carries. None is all on the broker.
    instruments: tuple[str, ...] | None = None

    @field_validator("url")
    @classmethod
    def _names_a_server(cls, url: str) -> str:
        return checked_url(url, ("http", "https"), "http://127.0.0.1:8086")

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        has_password = bool(self.password_file or self.password_env)
        if bool(self.database) == bool(self.bucket):
            raise InputError("give database (InfluxDB 1.x) or bucket (2.x and 3.x), not both")
        if self.database and (self.org or self.token_file or self.token_env):
            raise InputError("org and a token go with bucket; database takes a username")
        if self.bucket and (self.username or has_password):
            raise InputError("a username and password go with database; bucket takes a token")
        if bool(self.username) != has_password:
            raise InputError("username and password_file (or password_env) go together")
        if (self.password_file and self.password_env) or (self.token_file and self.token_env):
            raise InputError("name a file or an environment variable for the secret, not both")
        if self.ca_file and not self.uses_tls:
            raise InputError("ca_file has no effect unless the url starts with https://")
        if self.instruments == ():
            raise InputError("instruments is empty: name some, or leave it out to carry all")
        if any(not name or set(name) & set("/+#") for name in self.instruments or ()):
            raise InputError("instruments takes each one's name, which has none of / + #")
        return self

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "https"

    @property
    def database_name(self) -> str:
        """What InfluxQL calls `db`, on every version."""
        return self.database or self.bucket or ""

    def token(self) -> str | None:
        token = read_secret(self.token_file, self.token_env)
        if token and not token.isascii():
            raise InputError("the InfluxDB token holds other letters than ASCII: copy it again")
        return token

    def headers(self) -> dict[str, str]:
        """The `Authorization` header, if the table names a secret."""
        if token := self.token():
            return {"Authorization": f"Token {token}"}
        if password := read_secret(self.password_file, self.password_env):
            login = base64.b64encode(f"{self.username}:{password}".encode()).decode()
            return {"Authorization": f"Basic {login}"}
        return {}

    def tls(self) -> ssl.SSLContext | None:
        return tls_context(self.ca_file) if self.uses_tls else None
