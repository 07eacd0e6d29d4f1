"""What a user says about files that do not say it themselves."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...dsp import InputError
from .limits import MAX_RECORD_SAMPLES

_SAMPLE_TYPE = re.compile(r"(u?int(?:8|16|32)|float(?:32|64))(?:[-_ ]?([lb]e))?")
_NUMPY_CODE = re.compile(r"[<>]?(?:[iu][124]|f[48])")


@dataclass(frozen=True)
class ReadOptions:
    """How to read transient files.

    `sample_rate_hz` is used only where a file gives no rate. `channel` picks one column, variable
    or dataset. `samples` cuts a file's one long signal into records. `dtype` and `skip_bytes`
    describe raw binary. A `mapped` file is not copied, and must not shrink while it is in use.
    A `growing` Bruker `ser` gives the records that are complete so far.
    """

    sample_rate_hz: float | None = None
    channel: str | None = None
    samples: int | None = None
    dtype: str | None = None
    skip_bytes: int = 0
    mapped: bool = True
    growing: bool = False

    def __post_init__(self) -> None:
        rate = self.sample_rate_hz
        if rate is not None and not (math.isfinite(rate) and rate > 0):
            raise InputError(f"the sample rate must be a positive number of Hz, not {rate}")
        if self.samples is not None and not 0 < self.samples <= MAX_RECORD_SAMPLES:
            raise InputError(
                f"a record has 1 to {MAX_RECORD_SAMPLES:,} samples, not {self.samples}"
            )
        if self.skip_bytes < 0:
            raise InputError(f"the number of bytes to skip cannot be {self.skip_bytes}")
        if self.dtype is not None:
            sample_type(self.dtype)


def sample_type(name: str) -> np.dtype[Any]:
    """A type such as `int16`, `float32-be` or NumPy's `>i2`. Little-endian unless it says not."""
    plain = name.strip().lower()
    if _NUMPY_CODE.fullmatch(plain):
        return np.dtype(plain if plain[0] in "<>" else f"<{plain}")
    if match := _SAMPLE_TYPE.fullmatch(plain):
        return np.dtype(match[1]).newbyteorder(">" if match[2] == "be" else "<")
    raise InputError(
        f"{name!r} is not a sample type: use int8, int16, int32, uint8, uint16, uint32, float32 "
        "or float64, followed by -be if it is big-endian"
    )
