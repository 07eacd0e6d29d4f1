"""MIDAS and Predator `.dat` files: a text header, a line `Data:`, then the samples."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ....dsp import InputError
from ..binary import BinaryRecords, check_size, read_head
from ..calibration import Calibration, is_icr_constant
from ..channels import Channel
from ..errors import quoted
from ..fields import Fields
from ..limits import MAX_HEADER_BYTES, MAX_LOADED_BYTES, check_limit
from ..options import ReadOptions

_END = re.compile(rb"^Data:[^\n]*\n", re.MULTILINE)
_TYPES = {"float": "<f4", "double": "<f8", "short": "<i2", "int": "<i2"}


def read(path: Path, options: ReadOptions) -> list[Channel]:
    head = read_head(path, MAX_HEADER_BYTES)
    end = _END.search(head)
    if end is None:
        raise InputError("has no line 'Data:' to end its MIDAS header: it is cut short or damaged")
    lines = head[: end.start()].decode("latin-1").split("\n")
    header = Fields(line.partition(":")[::2] for line in lines)
    if header.number("dreferencefreq", 0) or header.number("Reference Frequency", 0):
        raise InputError(
            "is a heterodyne record (its reference frequency is not 0), whose frequency axis is "
            "not known reliably: acquire in broadband mode"
        )
    length, start = header.count("Data Points"), end.end()
    size = path.stat().st_size - start
    rate, calibration = 2 * header.positive("Bandwidth"), _calibration(header)
    if re.fullmatch(rb"(?:[-+.\deE \t\r]+\n){2,}[-+.\deE \t\r]*", head[start : start + 256]):
        samples = _read_decimals(path, start, size, length)
        return [Channel(1, length, [samples].__getitem__, rate, calibration=calibration)]
    dtype = _sample_type(header, size, head[start:])
    check_size(size, length * dtype.itemsize, f"Data Points of {length:,}")
    load = BinaryRecords(path, dtype, start, length, mapped=options.mapped)
    return [Channel(1, length, load, rate, calibration=calibration)]


def _sample_type(header: Fields, size: int, first_bytes: bytes) -> np.dtype[Any]:
    storage = header.text("Storage Type").lower()
    if storage not in _TYPES:
        raise InputError(f"its Storage Type {quoted(storage)} is none of {', '.join(_TYPES)}")
    # An `int` has 16 bits from an FT-ICR and 32 from an Orbitrap, and only the size tells.
    if storage == "int" and (size > 2 * header.count("Data Points") or _is_wide(first_bytes)):
        return np.dtype("<i4")
    return np.dtype(_TYPES[storage])


def _is_wide(content: bytes) -> bool:
    """Half of a 32-bit file has the size of a whole 16-bit one, but every other word is small."""
    if len(content) < 1024:
        return False
    words = np.frombuffer(content, "<i2", len(content) // 4 * 2).reshape(-1, 2)
    low, high = np.abs(words[:16384].astype(np.float64)).mean(axis=0)
    return bool(low > 20 * (high + 0.1))


def _read_decimals(path: Path, start: int, size: int, length: int) -> Any:
    check_limit(size, MAX_LOADED_BYTES, "bytes of text")
    with path.open("rb") as file:
        file.seek(start)
        try:
            samples = np.fromiter((float(line) for line in file if line.strip()), np.float64)
        except ValueError:
            raise InputError("has a line after 'Data:' that is no number: it is damaged") from None
    if len(samples) != length:
        raise InputError(
            f"holds {len(samples):,} samples, but Data Points is {length:,}: it is cut short or "
            "damaged, so copy it again"
        )
    return samples


def _calibration(header: Fields) -> Calibration | None:
    """No key tells an Orbitrap's file from an ICR's, but their coefficients differ in kind."""
    first, second, third, fourth = (header.number(f"Source Coeff{at}", 0) for at in range(4))
    icr, orbitrap = is_icr_constant(first), 1e5 < third < 1e11
    if icr == orbitrap:
        return None
    if icr:
        return Calibration("mass", first, second)
    return Calibration("orbitrap", third, fourth, second)
