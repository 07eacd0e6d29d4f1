"""crafti's own `.transient` file: one line of JSON, then the samples as the digitizer gave them."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ....dsp import InputError
from ...atomic import replacing
from ...transients import Transient
from ..binary import BinaryRecords, check_size, read_head
from ..calibration import Calibration, Law
from ..channels import Channel, check_sample_type
from ..errors import parsing
from ..limits import MAX_HEADER_BYTES
from ..options import ReadOptions

SUFFIX = ".transient"
MAGIC = b"crafti transient\n"
VERSION = 1
_ALIGNMENT = 64
_EXCITATION = ("amplitude_v", "duration_s", "radius_m")


def save_transient(path: Path, transient: Transient) -> int:
    """Write `transient` with all that its header holds. Returns the size of the file."""
    header, samples = transient.header, transient.samples
    samples = np.ascontiguousarray(samples, samples.dtype.newbyteorder("<"))
    calibration = getattr(header.mz_of, "__self__", None)
    fields = {
        "version": VERSION,
        "dtype": samples.dtype.str,
        "length": len(samples),
        "sample_rate_hz": header.sample_rate_hz,
        "time_ns": header.time_ns,
        "source": header.source,
        "record": header.record,
        "clip_limits": header.clip_limits and [float(limit) for limit in header.clip_limits],
        "calibration": asdict(calibration) if isinstance(calibration, Calibration) else None,
        "flags": header.flags,
    } | {key: getattr(header, key) for key in _EXCITATION}
    head = MAGIC + json.dumps(fields).encode()
    head += b" " * (-(len(head) + 1) % _ALIGNMENT) + b"\n"
    with replacing(path, durable=False) as file:
        file.write(head)
        file.write(samples.data)
    return len(head) + samples.nbytes


def read(path: Path, options: ReadOptions) -> list[Channel]:
    line = read_head(path, MAX_HEADER_BYTES)[len(MAGIC) :].partition(b"\n")[0]
    start = len(MAGIC) + len(line) + 1
    with parsing("crafti transient"):
        fields = json.loads(line)
        if fields["version"] > VERSION:
            raise InputError(
                f"has format version {fields['version']}, and this crafti reads up to {VERSION}: "
                "upgrade crafti"
            )
        dtype, length = np.dtype(str(fields["dtype"])), int(fields["length"])
        check_sample_type(dtype)
        check_size(path.stat().st_size - start, length * dtype.itemsize, "its header")
        limits, time_ns = fields["clip_limits"], fields["time_ns"]
        excitation: dict[str, Any] = {
            key: fields[key] and _number(fields[key]) for key in _EXCITATION
        }
        channel = Channel(
            1,
            length,
            BinaryRecords(path, dtype, start, length, mapped=options.mapped),
            _number(fields["sample_rate_hz"]),
            times_ns=[None if time_ns is None else int(time_ns)],
            clip_limits=(_number(limits[0]), _number(limits[1])) if limits else None,
            calibration=_calibration(fields["calibration"]),
            flags=tuple(map(str, fields["flags"])),
            **excitation,
        )
    return [channel]


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not finite")
    return float(value)


def _calibration(fields: dict[str, Any] | None) -> Calibration | None:
    if fields is None:
        return None
    if fields["law"] not in get_args(Law):
        raise ValueError("unknown calibration law")
    return Calibration(fields["law"], *(_number(fields[key]) for key in "abc"))
