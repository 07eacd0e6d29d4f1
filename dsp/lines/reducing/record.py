"""The raw samples of the record in hand: its head is kept, and the rest passes through."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Samples
from ...compiling import kernel
from ...errors import InputError
from .reduction import LONGEST_BLOCK

HEAD_LENGTH = 1 << 20
SHORTEST_RECORD = 64
# A Bruker console's filter rings for about this long after the zeros that start its records.
_RINGING = 64
# Fewer equal samples than this may be chance.
_FLAT = 12
_NATIVE = {np.dtype(code) for code in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8")}


def as_samples(samples: ArrayLike) -> Samples:
    """A read-only view that the kernels take, or a copy where they take none."""
    array = np.asarray(samples)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise InputError(
            f"a transient is one row of real numbers, not {array.dtype} of shape {array.shape}"
        )
    if array.dtype not in _NATIVE:
        swapped = array.dtype.newbyteorder("=")
        array = array.astype(swapped if swapped in _NATIVE else np.float64)
    # One kernel serves writable and read-only samples alike.
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


class Record:
    """Gathers chunks. Its buffers serve one record after another."""

    def __init__(self) -> None:
        self._buffer = self._carry = self.head = np.empty(0)
        self.rate_hz = 0.0
        self.length = self.received = self.head_length = 0
        self.clip_limits: tuple[float, float] | None = None

    def begin(
        self, rate_hz: float, length: int, clip_limits: tuple[float, float] | None, keep: int
    ) -> None:
        if not (math.isfinite(rate_hz) and rate_hz > 0):
            raise InputError(f"the sample rate must be a positive number of Hz, not {rate_hz}")
        if length < SHORTEST_RECORD:
            raise InputError(f"a transient needs at least {SHORTEST_RECORD} samples, not {length}")
        self.rate_hz, self.length, self.clip_limits = float(rate_hz), int(length), clip_limits
        self.received, self.head_length = 0, min(self.length, keep)

    def fill_head(self, samples: Samples, *, borrowed: bool) -> Samples:
        """Take what belongs to the head, and return the rest. A `borrowed` head is not copied."""
        if self.received + len(samples) > self.length:
            raise InputError(f"more than the {self.length} samples announced were fed")
        if self.received and samples.dtype != self.head.dtype:
            raise InputError(f"a chunk of {samples.dtype} follows chunks of {self.head.dtype}")
        count = min(len(samples), max(0, self.head_length - self.received))
        if borrowed:
            self.head = samples[:count]
        elif count:
            if self._buffer.dtype != samples.dtype or len(self._buffer) < self.head_length:
                self._buffer = np.empty(self.head_length, samples.dtype)
            self._buffer[self.received : self.received + count] = samples[:count]
            self.head = self._buffer[: self.received + count]
            self.head.flags.writeable = False
        self.received += count
        return samples[count:]

    def release(self) -> None:
        """Let go of a borrowed head, which may hold a file open."""
        self.head = self._buffer[:0]

    def whole_blocks(self, samples: Samples) -> Iterator[tuple[Samples, int]]:
        """Samples past the head, cut at block boundaries, each piece with its offset."""
        if self._carry.dtype != samples.dtype or not len(self._carry):
            self._carry = np.empty(LONGEST_BLOCK, samples.dtype)
        while len(samples):
            offset, held = self.received, self.received % LONGEST_BLOCK
            count = 0 if held else len(samples) // LONGEST_BLOCK * LONGEST_BLOCK
            if count:
                yield samples[:count], offset
            else:
                count = min(len(samples), LONGEST_BLOCK - held)
                self._carry[held : held + count] = samples[:count]
                yield as_samples(self._carry[: held + count]), offset - held
            self.received += count
            samples = samples[count:]

    def first_live_sample(self) -> int:
        head = self.head
        if len(head) < _FLAT or head.item(0) != head.item(_FLAT - 1):
            return 0
        flat = _leading_run(head)
        return flat + _RINGING if flat >= _FLAT else 0


@kernel
def _leading_run(samples: Samples) -> int:
    for n in range(len(samples)):
        if samples[n] != samples[0]:
            return n
    return len(samples)
