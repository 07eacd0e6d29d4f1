"""What every format's reader returns: signals of equal-length records, loaded on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError
from .calibration import Calibration
from .errors import listed, quoted, suggestion
from .text.units import squashed

# The signal was written in pieces, which may be parts of one record or separate shots.
SEVERAL_WRITES = "several_writes"
# The file ends inside a segment, which was left out.
FILE_CUT_SHORT = "file_cut_short"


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


def in_pieces(samples: NDArray[Any], written: int, *, cut: bool) -> Channel:
    """A signal that was written `written` samples at a time, unless the user has it `cut`.

    One decay cannot grow far louder at every join, so such pieces are shots.
    """
    whole = Channel(1, len(samples), [samples].__getitem__)
    if cut or not 1024 <= written < len(samples):
        return whole
    if len(samples) % written == 0 and samples.dtype.kind in "iuf":
        pieces, edge = samples.reshape(-1, written), written // 16
        if (pieces[1:, :edge].std(axis=1) > 2 * pieces[:-1, -edge:].std(axis=1)).all():
            return Channel(len(pieces), written, pieces.__getitem__)
    return replace(whole, flags=(SEVERAL_WRITES,))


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
    raise InputError(
        f"has no channel {quoted(wanted)}{suggestion(wanted, names)}: "
        f"choose from {listed(list(names))}"
    )


def check_sample_type(dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise InputError(
            "holds complex numbers, as a spectrum or a heterodyne record does: "
            "crafti needs the real samples of a broadband transient"
        )
    if dtype.kind not in "iuf":
        raise InputError(f"holds {quoted(str(dtype))} values: save the samples as plain numbers")
