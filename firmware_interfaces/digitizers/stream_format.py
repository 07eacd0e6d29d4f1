"""The header line of the sample stream, which docs/reference/live/sample-stream.md describes."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..devices import LinkError
from ..files.limits import MAX_RECORD_SAMPLES
from ..transients import Sender, TransientHeader

VERSION = 2
MAX_HEADER_BYTES = 4096

_TYPES = {
    "int8": "i1",
    "uint8": "u1",
    **{
        f"{name}{order}": f"{mark}{code}"
        for name, code in {
            "int16": "i2",
            "uint16": "u2",
            "int32": "i4",
            "float32": "f4",
            "float64": "f8",
        }.items()
        for order, mark in {"le": "<", "be": ">"}.items()
    },
}
# From the year 2001 to 2200, so that a time in another unit or from another epoch stands out.
_EARLIEST_S, _LATEST_S = 1_000_000_000, 7_258_118_400

_Positive = Annotated[float, Field(gt=0)]


class _Version(BaseModel):
    crafti: int


class _Header(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    crafti: Literal[1, 2]
    sample_rate_hz: float = Field(ge=1, le=1e12)
    length: int = Field(ge=1, le=MAX_RECORD_SAMPLES)
    type: str
    record: int | None = Field(default=None, ge=0, lt=2**63)
    time_ns: int | None = Field(default=None, ge=_EARLIEST_S * 10**9, le=_LATEST_S * 10**9)
    clip_limits: tuple[float, float] | None = None
    amplitude_v: _Positive | None = None
    duration_us: _Positive | None = None
    radius_mm: _Positive | None = None


def decode_header(
    line: bytes, source: str, record: int, arrived_ns: int, sender: Sender | None = None
) -> tuple[TransientHeader, np.dtype[Any]]:
    """The header and the samples' type. `record` and `arrived_ns` stand in for missing keys."""
    keys = _parse(line)
    if keys.type not in _TYPES:
        raise LinkError(f"unknown type {keys.type[:30]!r}: choose from {', '.join(_TYPES)}")
    if keys.clip_limits and keys.clip_limits[0] >= keys.clip_limits[1]:
        raise LinkError("clip_limits must be the lowest sample value, then the highest")
    acknowledged = keys.crafti == 2
    if acknowledged and (keys.record is None or keys.time_ns is None):
        raise LinkError(
            "version 2 needs record and time_ns, by which a transient that is sent again is "
            "known: correct the sender"
        )
    dtype = np.dtype(_TYPES[keys.type])
    own_limits = None if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    header = TransientHeader(
        source,
        keys.sample_rate_hz,
        keys.length,
        record=record if keys.record is None else keys.record,
        time_ns=keys.time_ns or arrived_ns,
        clip_limits=keys.clip_limits or own_limits,
        amplitude_v=keys.amplitude_v,
        duration_s=keys.duration_us and keys.duration_us / 1e6,
        radius_m=keys.radius_mm and keys.radius_mm / 1e3,
        sender=sender if acknowledged else None,
    )
    return header, dtype


def encode_acknowledgement(record: int) -> bytes:
    return b'{"crafti": 2, "acknowledged": %d}\n' % record


def _parse(line: bytes) -> _Header:
    try:
        version = _Version.model_validate_json(line).crafti
    except ValidationError:
        raise LinkError(
            f"{line[:40]!r} is not a header: each transient starts with one line of JSON that "
            'holds "crafti": 1 or 2, and has exactly as many samples as it says'
        ) from None
    if version > VERSION:
        raise LinkError(f"the stream is of version {version}, newer than this crafti: upgrade it")
    try:
        return _Header.model_validate_json(line)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0])[:30]
        raise LinkError(f"header key {key!r}: {problem['msg']}: correct the sender") from None
