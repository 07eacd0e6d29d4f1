"""A record as an InfluxDB point, and back."""

import json
import re
from dataclasses import dataclass
from typing import Any

from ...dsp import InputError
from ..records.messages import (
    Fields,
    decode,
    format_time,
    parse_time,
    storable,
    tag_text,
    tags_of,
    understood,
)

_KIND = re.compile(r"[a-z][a-z0-9_]{0,63}")
# Lists the fields that hold JSON text.
_JSON_KEYS = "json_keys"
# Ends the name of a field with the exact text of a tag that had to be escaped.
_EXACT = "_exact"


@dataclass(frozen=True, slots=True)
class Point:
    measurement: str
    tags: dict[str, str]
    fields: dict[str, bool | int | float | str]
    time_ns: int


def point_of(instrument: str, kind: str, payload: Fields) -> Point:
    """Every number but `seq` becomes a float, so that 3 and 3.5 never conflict in type."""
    if not _KIND.fullmatch(kind) or not instrument:
        raise InputError("the topic is not crafti/<name>/<kind>")
    if type(payload.get("schema")) is not int:
        raise InputError("the message has no schema")
    seq, journal = payload.get("seq"), payload.get("journal")
    flags = payload.get("flags")
    numbered = type(seq) is int and 0 < seq < 2**63 and isinstance(journal, str) and journal
    if not numbered and not (seq is None and isinstance(flags, list) and "unjournaled" in flags):
        raise InputError("the message has no journal and seq")
    tags = tags_of(kind, payload) | {"instrument": tag_text(instrument)}
    # Without this tag, a new journal that takes the same files again would overwrite the old one.
    if isinstance(journal, str) and journal:
        tags["journal"] = tag_text(journal)
    return Point(kind, tags, _fields(payload, tags), parse_time(payload.get("time")))


def _fields(payload: Fields, tags: dict[str, str]) -> dict[str, bool | int | float | str]:
    fields: dict[str, bool | int | float | str] = {}
    json_keys = []
    for key, value in payload.items():
        if value is None or key in ("", "time", "instrument", _JSON_KEYS) or tags.get(key) == value:
            continue
        name = key + _EXACT if key in tags else key if key.isidentifier() else tag_text(key)
        if isinstance(value, list | dict):
            fields[name] = json.dumps(value, separators=(",", ":"))
            json_keys.append(name)
        elif isinstance(value, str):
            fields[name] = storable(value)
        elif isinstance(value, bool) or key == "seq":
            fields[name] = value
        elif abs(value) < 1e308:
            fields[name] = float(value)
    if json_keys:
        fields[_JSON_KEYS] = ",".join(json_keys)
    return fields


def payload_of_row(row: Fields) -> dict[str, Any]:
    """The record in one row of `SELECT *` with epoch=ns. Keys that were null are absent."""
    payload = {key: value for key, value in row.items() if value is not None}
    payload.pop("instrument", None)
    payload["time"] = format_time(payload["time"])
    for key in str(payload.pop(_JSON_KEYS, "")).split(","):
        if isinstance(payload.get(key), str):
            payload[key] = decode(f'{{"value":{payload[key]}}}'.encode())["value"]
    for key in [key for key in payload if key.endswith(_EXACT)]:
        if key.removesuffix(_EXACT) in payload:
            payload[key.removesuffix(_EXACT)] = payload.pop(key)
    payload["schema"] = int(payload.get("schema", 1))
    return understood(payload)
