"""Raw binary: samples and nothing else, so the user says what they are."""

from pathlib import Path

import numpy as np

from ....dsp import InputError
from ..binary import BinaryRecords
from ..channels import Channel
from ..options import ReadOptions, sample_type


def read(path: Path, options: ReadOptions) -> list[Channel]:
    if options.dtype is None:
        raise InputError(
            "is in no format that crafti knows. If it is raw binary, give the sample type with "
            "--dtype (such as int16), or as dtype under [digitizer]"
        )
    dtype = sample_type(options.dtype)
    size = path.stat().st_size - options.skip_bytes
    length = options.samples or max(size // dtype.itemsize, 1)
    count, rest = divmod(size, length * dtype.itemsize)
    if count < 1 or rest:
        unit = f"records of {length:,} {dtype.name}" if options.samples else dtype.name
        raise InputError(
            f"its {max(size, 0):,} bytes are not a whole number of {unit} samples: it is cut "
            "short, or the sample type, record length or bytes to skip are wrong"
        )
    load = BinaryRecords(path, dtype, options.skip_bytes, length, mapped=options.mapped)
    if dtype.itemsize > 1 and dtype.kind in "iu":
        _check_byte_order(load.part(0, 0, min(length, 65536)))
    return [Channel(count, length, load)]


def _check_byte_order(samples: np.ndarray) -> None:
    """Swapped bytes turn a signal that spans part of the range into noise that fills it."""
    # Eight bits kept in the high byte also shrink when swapped, and are not in the wrong order.
    if len(samples) < 256 or len(np.unique(samples & 0xFF)) == 1:
        return
    if samples.std() > 8 * samples.byteswap().std() > 0:
        raise InputError(
            "its samples make sense only in the other byte order: add -be to the sample type, "
            "or take it off"
        )
