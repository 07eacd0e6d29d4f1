"""The owner-only file through which local commands find the daemon and sign for it."""

import json
import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...config.mqtt import MqttConfig
from ...dsp import CraftiError
from ...firmware_interfaces.files import atomic_write

ACCESS_FILE = "access.json"

_VERSION = 1
_LONGEST_FILE = 65_536


@dataclass(frozen=True)
class Access:
    instrument: str
    broker: MqttConfig
    secret: str = field(repr=False)

    @property
    def url(self) -> str:
        return self.broker.url


def read_access(data_dir: Path) -> Access:
    path = data_dir / ACCESS_FILE
    try:
        with path.open("rb") as file:
            saved = json.loads(file.read(_LONGEST_FILE))
        if saved["version"] != _VERSION:
            raise CraftiError(f"{path} is from a newer crafti: upgrade this one")
        if not re.fullmatch("[0-9a-f]{64}", saved["secret"]):
            raise ValueError
        broker = MqttConfig.model_validate(saved["broker"])
        return Access(str(saved["instrument"]), broker, saved["secret"])
    except FileNotFoundError:
        raise CraftiError(f"no daemon has run in {data_dir}: start one with `crafti run`") from None
    except OSError as error:
        raise CraftiError(f"{path}: {error.strerror}: run this as the daemon's user") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise CraftiError(f"{path} is damaged: restart the daemon to write it anew") from None


def current_secret(data_dir: Path) -> str:
    """The last start's secret, so that a copy of the file stays good, unless it was exposed."""
    with suppress(CraftiError, OSError):
        if os.name != "posix" or not (data_dir / ACCESS_FILE).stat().st_mode & 0o077:
            return read_access(data_dir).secret
    return secrets.token_hex(32)


def write_access(data_dir: Path, access: Access) -> None:
    saved = {
        "version": _VERSION,
        "instrument": access.instrument,
        "broker": access.broker.model_dump(mode="json", exclude_none=True),
        "secret": access.secret,
    }
    atomic_write(data_dir / ACCESS_FILE, json.dumps(saved, indent=2) + "\n", private=True)
