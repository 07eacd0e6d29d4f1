"""Records that lie back to back in a file."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError

# Mapping a window at a time keeps a file of any size from filling the resident set.
_WINDOW_BYTES = 2**26


class BinaryRecords:
    """Call it with a record's index for that record's samples."""

    def __init__(
        self, path: Path, dtype: np.dtype[Any], offset: int, length: int, *, mapped: bool
    ) -> None:
        self._path = path
        self._dtype = dtype
        self._offset = offset
        self._length = length
        # Samples that are not aligned in the file have to be copied anyway.
        self._mapped = mapped and offset % dtype.itemsize == 0
        self._window: tuple[int, bytes | mmap.mmap] = (0, b"")

    def __call__(self, index: int) -> NDArray[Any]:
        return self.part(index, 0, self._length)

    def part(self, index: int, first: int, count: int) -> NDArray[Any]:
        size = count * self._dtype.itemsize
        start = self._offset + (index * self._length + first) * self._dtype.itemsize
        if not self._mapped:
            return self._copy(start, count)
        base, window = self._window
        if not base <= start <= base + len(window) - size:
            try:
                base, window = self._window = self._map(start, size)
            except (OSError, ValueError):  # not every file system can map
                return self._copy(start, count)
        return np.frombuffer(window, self._dtype, count, start - base)

    def _map(self, start: int, size: int) -> tuple[int, mmap.mmap]:
        base = start - start % mmap.ALLOCATIONGRANULARITY
        with self._path.open("rb") as file:
            end = max(start + size, min(start + _WINDOW_BYTES, file.seek(0, 2)))
            return base, mmap.mmap(file.fileno(), end - base, access=mmap.ACCESS_READ, offset=base)

    def _copy(self, start: int, count: int) -> NDArray[Any]:
        samples = np.empty(count, self._dtype)
        with self._path.open("rb") as file:
            file.seek(start)
            if file.readinto(samples.view(np.uint8).data) != samples.nbytes:
                raise InputError("became shorter while it was read: try again when it is complete")
        samples.flags.writeable = False
        return samples


def check_size(found: int, promised: int, promise: str) -> None:
    """`promise` says where the number of bytes expected comes from."""
    if found != promised:
        cause = "it is cut short" if found < promised else "the header does not fit the samples"
        raise InputError(
            f"holds {max(found, 0):,} bytes of samples, but {promise} needs {promised:,}: "
            f"{cause}, so copy it again"
        )


def read_head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)
