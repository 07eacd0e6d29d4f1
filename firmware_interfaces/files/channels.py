"""What every format's reader returns: signals of equal-length records, loaded on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError
from .calibration import Calibration
from .errors import listed, quoted
from .text.units import squashed

# The signal was written in pieces, which may be parts of one record or separate shots.
SEVERAL_WRITES = "several_writes"


@dataclass(frozen=True)
class Channel:
    """`count` records of `length` samples. `load` gives one of them, by its index."""

    count: int
    length: int
    load: Callable[[int], NDArray[Any]]
    sample_rate_hz: float | None = None
    name: str = ""
    times_ns: Sequence[int | None] = ()
    clip_limits: tuple[float, float] | None = None
    calibration: Calibration | None = None
    amplitude_v: float | None = None
    duration_s: float | None = None
    radius_m: float | None = None
    flags: tuple[str, ...] = ()


def chosen(names: Sequence[str], wanted: str | None) -> list[int]:
    """The indices of the signals to read: all, or those that `wanted` names or numbers from 1."""
    if wanted is None or not any(names):
        return list(range(len(names)))
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: squashed(name) == squashed(wanted),
        lambda name: squashed(name.split("(")[0].rpartition("/")[2]) == squashed(wanted),
    ]
    for test in tests:
        if found := [index for index, name in enumerate(names) if test(name)]:
            return found
    if wanted in map(str, range(1, len(names) + 1)):
        return [int(wanted) - 1]
    raise InputError(f"has no channel {quoted(wanted)}: choose from {listed(list(names))}")


def check_sample_type(dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise InputError(
            "holds complex numbers, as a spectrum or a heterodyne record does: "
            "crafti needs the real samples of a broadband transient"
        )
    if dtype.kind not in "iuf":
        raise InputError(f"holds {quoted(str(dtype))} values: save the samples as plain numbers")
