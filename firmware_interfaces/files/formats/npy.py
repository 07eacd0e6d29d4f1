"""NumPy's `.npy` and `.npz`. Nothing is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from ....dsp import InputError
from ..arrays import Array, array_channels
from ..binary import BinaryRecords, check_size
from ..channels import Channel, check_sample_type
from ..columns import column_channels
from ..errors import naming, parsing, quoted
from ..limits import MAX_LOADED_BYTES, check_limit
from ..options import ReadOptions


def read(path: Path, options: ReadOptions) -> list[Channel]:
    with path.open("rb") as file:
        shape, by_column, dtype = _read_header(file)
        start = file.tell()
    for field in dtype.names or ():
        check_sample_type(dtype[field])
    if dtype.names is None:
        check_sample_type(dtype)
    size = math.prod(shape)
    check_size(path.stat().st_size - start, size * dtype.itemsize, f"its shape {shape}")
    everything = BinaryRecords(path, dtype, start, size, mapped=options.mapped)
    sides = [side for side in shape if side != 1]
    rows = BinaryRecords(path, dtype, start, sides[-1] if sides else 1, mapped=options.mapped)
    array = Array(
        "",
        shape,
        dtype,
        lambda: everything(0).reshape(shape, order="F" if by_column else "C"),
        None if by_column and len(sides) > 1 else rows,
    )
    if dtype.names and size > 1:
        table = array.load().ravel()
        return column_channels([table[name] for name in dtype.names], dtype.names, None, options)
    return array_channels([array], options)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with parsing("NumPy"):
        first = npy_format.read_magic(file) == (1, 0)
        reader = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
        shape, by_column, dtype = reader(file)
    if any(side < 0 for side in shape):
        raise InputError(f"has the shape {shape}, which cannot be: it is damaged")
    return shape, by_column, dtype


def read_archive(path: Path, options: ReadOptions) -> list[Channel]:
    found = {}
    with parsing("NumPy .npz"), zipfile.ZipFile(path) as archive:
        check_limit(sum(item.file_size for item in archive.infolist()), MAX_LOADED_BYTES, "bytes")
        for item in archive.infolist():
            with naming(quoted(item.filename)), archive.open(item) as file:
                shape, by_column, dtype = _read_header(file)
                if dtype.kind in "iufc":
                    promised = math.prod(shape) * dtype.itemsize
                    check_size(item.file_size - file.tell(), promised, f"its shape {shape}")
                    values = np.frombuffer(file.read(), dtype)
                    name = item.filename.removesuffix(".npy")
                    found[name] = values.reshape(shape, order="F" if by_column else "C")
    numbers = {name: float(each.real.item()) for name, each in found.items() if each.size == 1}
    return array_channels([Array.of(name, each, numbers) for name, each in found.items()], options)
