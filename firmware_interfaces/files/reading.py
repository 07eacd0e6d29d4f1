"""Open a file of any format as a sequence of checked transients."""

import math
import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError
from ...dsp.arrays import LARGEST_SAMPLE
from ..transients import Chunk, Transient, TransientHeader
from .binary import BinaryRecords
from .channels import Channel, check_sample_type
from .detection import format_of, reader_for
from .errors import naming
from .limits import MAX_RECORD_SAMPLES, MAX_RECORDS, check_limit, display
from .options import ReadOptions
from .timebase import GIVE_RATE

_CHUNK_SAMPLES = 2**20
_NATIVE = frozenset(map(np.dtype, ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")))


class TransientFile:
    """The records of one file, each read when it is asked for. A bad one raises `InputError`."""

    def __init__(self, source: str, format_name: str, channels: list[Channel]) -> None:
        self.source = source
        self.format = format_name
        self._channels = channels
        self._starts = [0, *accumulate(channel.count for channel in channels)]
        self._several_signals = len({channel.name for channel in channels}) > 1

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Transient]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, record: int) -> Transient:
        return self.read(record)

    def read(self, record: int, *, checked: bool = True) -> Transient:
        """Unless it is `checked`, whoever uses the samples has to see to `check_samples`."""
        whole = next(self.chunks(record, MAX_RECORD_SAMPLES, checked=checked))
        return Transient(whole.header, whole.samples)

    def chunks(
        self, record: int, most: int = _CHUNK_SAMPLES, *, checked: bool = True
    ) -> Iterator[Chunk]:
        """A record in pieces of at most `most` samples, so that a long one is never in memory."""
        record = range(len(self))[record]
        at = bisect_right(self._starts, record) - 1
        channel, index = self._channels[at], record - self._starts[at]
        source = f"{self.source} [{channel.name}]" if self._several_signals else self.source
        header = None
        with naming(f"{source}: record {record}" if len(self) > 1 else source):
            for offset, stored in _pieces(channel, index, most):
                header = header or _header(channel, index, source, record, stored.dtype)
                samples = _native(stored)
                if checked:
                    check_samples(samples, offset)
                yield Chunk(header, offset, samples)


def _pieces(channel: Channel, index: int, most: int) -> Iterator[tuple[int, NDArray[Any]]]:
    offsets = range(0, channel.length, most)
    if isinstance(load := channel.load, BinaryRecords):
        return ((at, load.part(index, at, min(most, channel.length - at))) for at in offsets)
    whole = load(index)
    return ((at, whole[at : at + most]) for at in offsets)


def _header(
    channel: Channel, index: int, source: str, record: int, dtype: np.dtype[Any]
) -> TransientHeader:
    calibration = channel.calibration
    return TransientHeader(
        source,
        channel.sample_rate_hz or math.nan,
        channel.length,
        record,
        channel.times_ns[index] if index < len(channel.times_ns) else None,
        channel.clip_limits or _range_of(dtype),
        calibration.mz_of if calibration else None,
        calibration.frequency_of if calibration else None,
        channel.amplitude_v,
        channel.duration_s,
        channel.radius_m,
        flags=channel.flags,
    )


def read_transients(
    path: str | os.PathLike[str], options: ReadOptions | None = None
) -> TransientFile:
    """Open a transient file, or a Bruker folder, of any format that crafti knows."""
    options = options or ReadOptions()
    with naming(display(path)), np.errstate(all="ignore"):
        name = format_of(Path(path), options)
        channels = [_completed(each, options) for each in reader_for(name)(Path(path), options)]
        check_limit(sum(channel.count for channel in channels), MAX_RECORDS, "records")
        return TransientFile(display(path), name, channels)


def _completed(channel: Channel, options: ReadOptions) -> Channel:
    if channel.count < 1 or channel.length < 1:
        raise InputError("holds no samples: save it again")
    check_limit(channel.length, MAX_RECORD_SAMPLES, "samples in a record")
    rate = channel.sample_rate_hz or options.sample_rate_hz
    if rate is None:
        raise InputError(f"does not say its sample rate: {GIVE_RATE}")
    if not 1e-3 <= rate <= 1e13:
        raise InputError(f"a sample rate of {rate:g} Hz cannot be right: correct it")
    if options.samples not in (None, channel.length):
        channel = _cut(channel, options.samples or 1)
    return replace(channel, sample_rate_hz=float(rate))


def _cut(channel: Channel, length: int) -> Channel:
    count, rest = divmod(channel.length, length)
    if rest or channel.count > 1:
        raise InputError(
            f"its {channel.count:,} × {channel.length:,} samples cannot be cut into records of "
            f"{length:,}: correct the record length, or leave it out"
        )
    whole = cache(channel.load)
    return replace(
        channel,
        count=count,
        length=length,
        load=lambda index: whole(0)[index * length : (index + 1) * length],
        times_ns=(),
    )


def _native(samples: NDArray[Any]) -> NDArray[Any]:
    """The same array if it can be used as it is, which all but odd types and strides can."""
    if samples.dtype in _NATIVE and samples.flags.c_contiguous and samples.flags.aligned:
        return samples
    check_sample_type(samples.dtype)
    odd_size = samples.dtype.itemsize not in ((4, 8) if samples.dtype.kind == "f" else (1, 2, 4))
    dtype = np.dtype(np.float64) if odd_size else samples.dtype.newbyteorder("=")
    with np.errstate(all="ignore"):
        return np.require(samples, dtype, ["C", "A"])


def check_samples(samples: NDArray[Any], offset: int = 0) -> None:
    if samples.dtype.kind != "f":
        return
    with np.errstate(all="ignore"):
        # One fast pass: a NaN or an infinity anywhere spoils the sum.
        if np.dot(samples, samples) < LARGEST_SAMPLE**2:
            return
        bad = np.flatnonzero(~(np.abs(samples) < LARGEST_SAMPLE))
    if len(bad):
        value = str(samples[bad[0]]).replace("nan", "NaN")
        raise InputError(
            f"sample {offset + bad[0] + 1:,} is {value}, not a measurement: "
            "the digitizer was over range, or the file is damaged"
        )


@cache
def _range_of(dtype: np.dtype[Any]) -> tuple[float, float] | None:
    if dtype.kind not in "iu" or dtype.itemsize > 4:
        return None
    return float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
