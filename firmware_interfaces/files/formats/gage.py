"""GaGe `.sig` files: a packed little-endian header of 512 bytes, then the samples."""

import struct
from pathlib import Path

import numpy as np

from ....dsp import InputError
from ..binary import BinaryRecords, check_size, read_head
from ..channels import Channel
from ..fields import local_time_ns
from ..options import ReadOptions

_HEADER_BYTES = 512
_LAYOUT = {
    "marker": (285, "h"),
    "rate_index": (287, "h"),
    "mode": (289, "h"),
    "total": (301, "i"),
    "start": (313, "i"),
    "end": (321, "i"),
    "time": (325, "H"),
    "date": (327, "H"),
    "extra_bytes": (339, "h"),
    "several": (341, "h"),
    "zero": (345, "h"),
    "resolution": (347, "h"),
    "record_length": (381, "I"),
    "wide_zero": (385, "i"),
    "wide_resolution": (389, "i"),
    "records": (393, "I"),
}
_RATE_OFFSET = 363
_TYPES = {0: "u1", 1: "<i2", 3: "<i4"}
_KHZ = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_MHZ = (1, 2, 2.5, 5, 10, 12.5, 20, 25, 30, 40, 50, 60, 65, 80, 100, 120, 125, 130, 150, 200, 250)
_FASTEST_MHZ = (300, 500, 1000, 2000, 4000, 5000, 8000, 10000)
# Version 3.00 only: earlier versions number the rates differently.
_INDEXED_RATES = dict(
    enumerate([k * 1e3 for k in _KHZ] + [m * 1e6 for m in _MHZ + _FASTEST_MHZ], 9)
)


def read(path: Path, options: ReadOptions) -> list[Channel]:
    head = read_head(path, _HEADER_BYTES)
    if len(head) < _HEADER_BYTES:
        raise InputError("ends inside its GaGe header: it is cut short, so copy it again")
    header = {
        key: struct.unpack_from(f"<{code}", head, at)[0] for key, (at, code) in _LAYOUT.items()
    }
    if header["marker"] != 0x1A or header["extra_bytes"] not in _TYPES:
        raise InputError("has a damaged GaGe header: copy it again")
    if header["mode"] == 1:
        raise InputError(
            "has the interleaved samples of single-channel mode, whose order is not known "
            "reliably: export it from GageScope as text"
        )
    dtype = np.dtype(_TYPES[header["extra_bytes"]])
    count, length = _shape(header)
    promise = f"its header, with {count:,} × {length:,} samples,"
    check_size(path.stat().st_size - _HEADER_BYTES, count * length * dtype.itemsize, promise)
    return [
        Channel(
            count,
            length,
            BinaryRecords(path, dtype, _HEADER_BYTES, length, mapped=options.mapped),
            _rate(head, header["rate_index"]),
            times_ns=[_dos_time(header["date"], header["time"])] if count == 1 else [],
            clip_limits=_clip_limits(header),
        )
    ]


def _shape(header: dict[str, int]) -> tuple[int, int]:
    total, count = header["total"], header["records"]
    lengths = [n for n in (header["end"] - header["start"] + 1, header["record_length"]) if n > 1]
    for length in lengths:
        records = count or (total // length if header["several"] else 1)
        if records > 0 and records * length == total:
            return records, length
    raise InputError(
        f"its header's records do not add up to its total of {total:,} samples: it is damaged"
    )


def _rate(head: bytes, index: int) -> float | None:
    written: float = struct.unpack_from("<f", head, _RATE_OFFSET)[0]
    indexed = _INDEXED_RATES.get(index) if head.startswith(b"GS V.3.00") else None
    if not 1 <= written < 1e12:
        return indexed
    if indexed is not None and abs(written / indexed - 1) > 1e-3:
        raise InputError(
            f"its header gives two sample rates, {indexed:.9g} and {written:.9g} Hz: read it as "
            "raw binary with the true rate, by renaming it .bin and skipping 512 bytes"
        )
    return indexed or written


def _clip_limits(header: dict[str, int]) -> tuple[float, float] | None:
    resolution = abs(header["wide_resolution"] or header["resolution"])
    wide = header["resolution"] == 1 or header["extra_bytes"] == 3
    zero = header["wide_zero" if wide else "zero"]
    # Cards differ on which end has the extra code.
    return (zero - resolution + 1, zero + resolution - 1) if resolution > 1 else None


def _dos_time(date: int, time: int) -> int | None:
    day = (1980 + (date >> 9), date >> 5 & 15, date & 31)
    return local_time_ns(*day, time >> 11, time >> 5 & 63, 2 * (time & 31))
