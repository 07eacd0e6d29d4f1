"""Named arrays, as NumPy, MATLAB and HDF5 files hold them: which are signals, and at what rate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError
from .channels import Channel, check_sample_type, chosen
from .columns import Rate, column_channels, rate_from_times
from .labels import is_time, refuse_spectrum, stated_rate, time_unit
from .limits import MAX_LOADED_BYTES, check_limit
from .options import ReadOptions

# No transient is as short as this, so such rows hold one sample of each channel.
_MOST_CHANNELS = 16
_SHORT_ROW = 256


@dataclass(frozen=True)
class Array:
    """An array that may not be in memory yet. `row` loads one row, a vector being one."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    whole: Callable[[], NDArray[Any]]
    row: Callable[[int], NDArray[Any]] | None = None
    # Named numbers that go with it, nearest first, and the unit of its values.
    numbers: tuple[Mapping[str, float], ...] = field(default=())
    unit: str = ""

    @classmethod
    def of(cls, name: str, values: NDArray[Any], *numbers: Mapping[str, float]) -> "Array":
        return cls(name, values.shape, values.dtype, lambda: values, None, numbers)

    @property
    def label(self) -> str:
        return f"{self.name.rpartition('/')[2]} {self.unit}".strip()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size == max(self.shape, default=1)

    def load(self) -> NDArray[Any]:
        check_limit(self.size * self.dtype.itemsize, MAX_LOADED_BYTES, "bytes in one array")
        return self.whole()


def array_channels(
    arrays: list[Array], options: ReadOptions, *, by_column: bool = False
) -> list[Channel]:
    """The signals among `arrays`. With `by_column`, a tall matrix has a record in each column."""
    numeric = [array for array in arrays if array.dtype.kind in "iufc" and array.size > 1]
    axes = [array for array in numeric if array.is_vector and _is_axis(array)]
    signals = [array for array in numeric if array not in axes] or numeric
    if not signals:
        raise InputError("holds no array of samples: save the transient as a numeric array")
    if options.channel is not None and any(array.name == options.channel for array in signals):
        signals = [array for array in signals if array.name == options.channel]
        options = replace(options, channel=None)
    elif len(signals := _without_settings(signals)) > 1 or signals[0].is_vector:
        signals = [signals[at] for at in chosen([each.name for each in signals], options.channel)]
        options = replace(options, channel=None)
    return [
        channel for signal in signals for channel in _channels(signal, axes, options, by_column)
    ]


def _is_axis(array: Array) -> bool:
    if not is_time(array.label):
        return False
    values = array.load().ravel()
    return array.dtype.kind != "c" and bool(np.mean(values[1:] >= values[:-1]) > 0.98)


def _without_settings(arrays: list[Array]) -> list[Array]:
    """Leave out short lists, and those with one value for each record of a matrix."""
    largest = max(arrays, key=lambda array: array.size)
    record_count = 0 if largest.is_vector else min(largest.shape)
    return [
        array
        for array in arrays
        if array.size == largest.size or (array.size >= _SHORT_ROW and array.size != record_count)
    ]


def _channels(
    signal: Array, axes: list[Array], options: ReadOptions, by_column: bool
) -> list[Channel]:
    check_sample_type(signal.dtype)
    sides = [side for side in signal.shape if side > 1]
    if len(sides) > 2:
        raise InputError(f"holds an array of shape {signal.shape}: save one record to a row")
    count, length = (1, signal.size) if signal.is_vector else sides
    timed = {axis.size for axis in axes}
    if length <= _MOST_CHANNELS < count and count not in timed:
        columns = list(signal.load().reshape(count, length).T)
        return column_channels(columns, [""] * length, _stated(signal, count, options), options)
    if count > length and (by_column or (count in timed and length not in timed)):
        count, length = length, count
        load = signal.load().reshape(length, count).T.__getitem__
    elif length < _SHORT_ROW and count > 16 * _SHORT_ROW:
        raise InputError(
            f"has {count:,} rows of only {length} samples: transpose it, to one record a row"
        )
    elif signal.row is not None:
        load = signal.row  # type: ignore[assignment]
    else:
        load = signal.load().reshape(count, length).__getitem__
    rate, flags = _rate(signal, length, axes, options)
    return [Channel(count, length, load, rate, signal.name, flags=flags)]


def _stated(signal: Array, length: int, options: ReadOptions) -> float | None:
    rates = (stated_rate(each.items(), length, options.sample_rate_hz) for each in signal.numbers)
    return next((rate for rate in rates if rate is not None), None)


def _rate(signal: Array, length: int, axes: list[Array], options: ReadOptions) -> Rate:
    stated = _stated(signal, length, options)
    group = signal.name.rpartition("/")[0]
    for axis in sorted(axes, key=lambda axis: axis.name.rpartition("/")[0] != group):
        if axis.size == length and axis is not signal:
            refuse_spectrum(axis.label)
            label = axis.label if time_unit(axis.label) else "time"
            return rate_from_times(axis.load().ravel(), label, stated, options)
    if signal.is_vector and len(axes) == 1 and axes[0] is not signal and axes[0].size >= _SHORT_ROW:
        raise InputError(
            f"has {length:,} samples but {axes[0].size:,} times: save the same number of each"
        )
    return stated, ()
