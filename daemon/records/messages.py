"""What a record is: its topic, its JSON, its time, and what tells it from its neighbours."""

import json
import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from ...dsp import InputError

Fields = Mapping[str, Any]

SCHEMA = 1
MAX_MESSAGE_BYTES = 4_000_000
# Python can parse JSON that is too deep for it to print, compare or encode again.
_DEEPEST = 64
# What SQLite and InfluxDB can hold, with room to move a record aside.
MAX_TIME_NS = 9 * 10**18

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9})\d{0,9})?(Z|[-+]\d\d:\d\d)", re.ASCII
)

EXCITATION_KEYS = ("amplitude_v", "duration_us", "radius_mm")
_TAG_KEYS = ("ion", "method")
# By the first word of the kind.
_MORE_TAG_KEYS = {
    "alarm": ("name",),
    "baseline": ("name",),
    "energy": ("reference",),
    "ion": ("part",),
    "pressure": ("source",),
    "ratio": ("reference",),
    "revised": ("reference", "part"),
    "trend": ("quantity", "series"),
}
# Line protocol has no escape for these in a tag.
_UNWRITABLE = re.compile(r"[\x00-\x1f\x7f]|\\(?=[\\, =\x00-\x1f\x7f]|$)")


class Entry(NamedTuple):
    """A result on its way to the journal."""

    kind: str
    time_ns: int
    fields: Fields
    run: str
    receipt: str | None = None
    # Whether it has already gone out unjournaled.
    shown: bool = False


class Record(NamedTuple):
    """A result from the journal. `fields` is the whole payload, as it was published."""

    kind: str
    seq: int
    time_ns: int
    fields: dict[str, Any]


def topic(instrument: str, kind: str) -> str:
    return f"crafti/{instrument}/{kind}"


def format_time(time_ns: int) -> str:
    """RFC 3339 in UTC, to the nanosecond."""
    seconds, nanoseconds = divmod(time_ns, 10**9)
    return f"{(_EPOCH + timedelta(seconds=seconds)).isoformat()[:19]}.{nanoseconds:09d}Z"


def parse_time(text: object) -> int:
    """Nanoseconds since the epoch, from RFC 3339."""
    match = _RFC_3339.fullmatch(text) if isinstance(text, str) else None
    try:
        if match:
            seconds = (datetime.fromisoformat(match[1] + match[3]) - _EPOCH) // timedelta(seconds=1)
            time_ns = seconds * 10**9 + int((match[2] or "").ljust(9, "0"))
            if abs(time_ns) < 2**63 - 1:
                return time_ns
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{text!r:.60} is not a time such as 2025-01-31T12:00:00Z")


def encode(payload: Fields) -> bytes:
    """Compact JSON, with null for NaN and infinity. NumPy's numbers and arrays are welcome."""
    try:
        return _ENCODER.encode(payload).encode()
    except (ValueError, TypeError):
        return _ENCODER.encode(_plain(payload)).encode()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


_ENCODER = json.JSONEncoder(allow_nan=False, separators=(",", ":"), default=_plain)
_DECODER = json.JSONDecoder(parse_constant=lambda _: None)


def decode(data: bytes) -> dict[str, Any]:
    """The JSON object in a message. Anything else, or a newer schema, is an `InputError`."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message is larger than {MAX_MESSAGE_BYTES:,} bytes")
    try:
        payload = _DECODER.decode(data.decode())
    except (ValueError, RecursionError):
        raise InputError("the message is not JSON") from None
    if not isinstance(payload, dict):
        raise InputError("the message is not a JSON object")
    if data.count(b"[") + data.count(b"{") > _DEEPEST and _is_too_deep(payload):
        raise InputError(f"the message is nested more than {_DEEPEST} deep")
    return understood(payload)


def _is_too_deep(payload: dict[str, Any]) -> bool:
    level: list[Any] = [payload]
    for _ in range(_DEEPEST):
        inside = (node.values() if type(node) is dict else node for node in level)
        level = [item for items in inside for item in items if type(item) in (dict, list)]
    return bool(level)


def understood(payload: dict[str, Any]) -> dict[str, Any]:
    """`payload`, unless a later version of crafti wrote it."""
    schema = payload.get("schema")
    if isinstance(schema, int) and schema > SCHEMA:
        raise NewerSchemaError(
            f"the message has schema {schema}, and this crafti reads {SCHEMA}: upgrade crafti"
        )
    return payload


class NewerSchemaError(InputError):
    """A later version of crafti wrote the message."""


def payload_of(entry: Entry, journal: str | None, seq: int | None, time_ns: int) -> bytes:
    envelope = {
        "schema": SCHEMA,
        "journal": journal,
        "seq": seq,
        "time": format_time(time_ns),
        "run": entry.run,
    }
    # The envelope leads, and no field replaces it.
    return encode({**envelope, **entry.fields, **envelope})


def unjournaled_payload(entry: Entry, journal: str | None) -> bytes:
    flags = [*(entry.fields.get("flags") or ()), "unjournaled"]
    envelope = {"schema": SCHEMA, "journal": journal, "time": format_time(entry.time_ns)}
    payload = {**envelope, **entry.fields, **envelope, "run": entry.run, "flags": flags}
    payload.pop("seq", None)
    return encode(payload)


def tags_of(kind: str, fields: Fields) -> dict[str, str]:
    """What tells records of one kind and instant apart, spelled as InfluxDB stores it."""
    keys = _TAG_KEYS + _MORE_TAG_KEYS.get(kind.partition("_")[0], ())
    return {
        key: tag_text(text) for key in keys if isinstance(text := fields.get(key), str) and text
    }


def series_of(kind: str, fields: Fields) -> str:
    """A newer record of the same kind and series supersedes an older one."""
    series = tags_of(kind, fields)
    if kind == "revision" or kind.startswith("revised_"):
        series["revision"] = str(int(fields.get("revision") or 0))
    if kind.removeprefix("revised_") in ("ccs", "ratio", "fit"):
        series |= {key: str(fields[key]) for key in EXCITATION_KEYS if fields.get(key)}
    return spelled(series)


def spelled(tags: Mapping[str, str]) -> str:
    return "\n".join(map("=".join, tags.items()))


def tag_text(text: str) -> str:
    """`text` with what a tag cannot hold percent-encoded: a newline becomes %0A."""
    return _UNWRITABLE.sub(lambda match: f"%{ord(match[0]):02X}", storable(text))


def storable(text: str) -> str:
    """A file's name can hold bytes that are not Unicode."""
    return text.encode(errors="backslashreplace").decode()
