"""PNNL's ICR-2LS files: `key:value` lines, a line `End`, one byte 0x1B, then float32 samples."""

import re
from pathlib import Path

import numpy as np

from ....dsp import InputError
from ..binary import BinaryRecords, check_size, read_head
from ..calibration import Calibration
from ..channels import Channel
from ..fields import Fields
from ..limits import MAX_HEADER_BYTES
from ..options import ReadOptions

_END = re.compile(rb"\nEnd\r?\n\x1b")
# Four binary bytes come before some of the keys.
_FIELD = re.compile(r"^(?:\x08\0.\0)?(\w+):([^\r\n]*)", re.MULTILINE | re.DOTALL)


def read(path: Path, options: ReadOptions) -> list[Channel]:
    head = read_head(path, MAX_HEADER_BYTES)
    end = _END.search(head)
    if end is None:
        raise InputError(
            "has no line 'End' to close its ICR-2LS header: it is cut short or damaged"
        )
    text = head[: end.start()].decode("latin-1").partition("\nComment:")[0]
    header = Fields(_FIELD.findall(text))
    if header.number("FileType") != 1:
        raise InputError("holds a spectrum (its FileType is not 1): save the time-domain transient")
    if header.number("DataType", 3) != 3:
        raise InputError("has a DataType other than 3: save it with floating-point samples")
    if header.number("FreqShift", 0):
        raise InputError("is a heterodyne record (its FreqShift is not 0): acquire in broadband")
    length = header.count("NumberOfSamples")
    check_size(path.stat().st_size - end.end(), 4 * length, f"NumberOfSamples of {length:,}")
    load = BinaryRecords(path, np.dtype("<f4"), end.end(), length, mapped=options.mapped)
    rate = header.positive("SampleRate")
    return [Channel(1, length, load, rate, calibration=_calibration(header))]


def _calibration(header: Fields) -> Calibration | None:
    """Only the one law that has been checked against known ions."""
    if (
        header.number("CalType", 0) != 6
        or header.number("CalC", 0)
        or header.number("CalA", 0) <= 0
    ):
        return None
    return Calibration("frequency", header.number("CalA"), 0, header.number("CalB", 0))
