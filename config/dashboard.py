"""The `[dashboard]` table."""

import ipaddress
from typing import Literal, Self

from pydantic import Field, model_validator

from .quantities import ConfigPath, Table


def is_loopback(host: str) -> bool:
    """Whether a name or address reaches only this computer. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class DashboardConfig(Table):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8050, ge=0, le=65535)
    controls: bool = False
    password_file: ConfigPath | None = None
    # Names by which browsers reach the page, besides `host`, localhost and numeric addresses.
    allowed_hosts: tuple[str, ...] = ()
    pressure_unit: Literal["Torr", "mbar", "Pa"] = "Torr"

    @property
    def is_local(self) -> bool:
        """Whether only this computer can reach the page. A named host may be a proxy's."""
        return all(map(is_loopback, (self.host, *self.allowed_hosts)))

    @model_validator(mode="after")
    def _remote_controls_need_a_password(self) -> Self:
        if self.controls and not self.is_local and self.password_file is None:
            raise ValueError(
                "controls that other computers can reach need a login: "
                "set password_file, or controls = false"
            )
        return self
