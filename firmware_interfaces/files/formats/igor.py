"""Igor Pro binary waves (`.ibw`), through igor2."""

import logging
import threading
from pathlib import Path
from typing import Any

import numpy as np
from igor2 import binarywave

from ....dsp import InputError
from ..binary import check_size, read_head
from ..channels import Channel
from ..errors import parsing, quoted
from ..labels import refuse_spectrum, time_unit
from ..limits import MAX_LOADED_BYTES, checked_size
from ..options import ReadOptions
from ..timebase import TIME_UNIT_ASSUMED, rate_of, rate_without_unit

# By version: the binary header's length, where it lists the sizes of the sections that follow,
# and where the wave's type and number of points stand.
_HEADERS = {
    1: (8, range(2, 6, 4), 8, 50),
    2: (16, range(2, 10, 4), 16, 58),
    3: (20, range(2, 14, 4), 20, 62),
    5: (64, range(4, 64, 4), 80, 76),
}
# Older versions of igor2 keep the state of a parse in objects that threads share.
_ONE_AT_A_TIME = threading.Lock()

logging.getLogger("igor2").setLevel(logging.CRITICAL)


def read(path: Path, options: ReadOptions) -> list[Channel]:
    _check_sizes(read_head(path, 128), checked_size(path, MAX_LOADED_BYTES))
    with _ONE_AT_A_TIME, parsing("Igor wave"), path.open("rb") as file:
        wave = binarywave.load(file)["wave"]
        samples = np.asarray(wave["wData"])
        step, unit = _x_scaling(wave)
    if samples.ndim not in (1, 2) or samples.size == 0:
        raise InputError(f"holds a wave of shape {samples.shape}: save one record to a column")
    # Igor's x scaling runs down the columns.
    records = samples.reshape(len(samples), -1).T
    rate, doubtful = _rate(step, unit, len(samples), options)
    flags = (TIME_UNIT_ASSUMED,) * doubtful
    return [Channel(len(records), len(samples), records.__getitem__, rate, flags=flags)]


def _check_sizes(head: bytes, size: int) -> None:
    """Before igor2 allocates what the header asks for."""
    order: Any = "little" if head[0] else "big"
    version = int.from_bytes(head[:2], order)
    if version not in _HEADERS:
        raise InputError("is not an Igor binary wave of version 1, 2, 3 or 5: save it again")
    header_bytes, sections, type_at, points_at = _HEADERS[version]
    promised = sum(int.from_bytes(head[at : at + 4], order) for at in sections)
    if promised > size - header_bytes:
        check_size(size - header_bytes, promised, "its header")
    if int.from_bytes(head[points_at : points_at + 4], order) > size:
        raise InputError("has more points in its header than bytes in all: it is damaged")
    if head[type_at : type_at + 2] == b"\0\0":
        raise InputError("is a text wave: save the wave that holds the samples")


def _x_scaling(wave: dict[str, Any]) -> tuple[float, str]:
    header = wave["wave_header"]
    if "hsA" in header:
        return float(header["hsA"]), b"".join(header["xUnits"]).decode("latin-1")
    unit = b"".join(header["dimUnits"][0])
    if not unit:
        unit = bytes(wave["dimension_units"])[: wave["bin_header"]["dimEUnitsSize"][0]]
    return float(header["sfA"][0]), unit.decode("latin-1")


def _rate(step: float, unit: str, length: int, options: ReadOptions) -> tuple[float | None, bool]:
    if not unit:
        return (
            (None, False) if step == 1 else rate_without_unit(step, length, options.sample_rate_hz)
        )
    refuse_spectrum(unit)
    if (seconds := time_unit(unit)) is None:
        raise InputError(f"its x scaling is in {quoted(unit)}: set it to seconds with SetScale")
    return rate_of(step * seconds), False
