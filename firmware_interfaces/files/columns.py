"""Columns of numbers: perhaps an index, perhaps times, and one signal or more."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...dsp import InputError
from .channels import Channel, chosen
from .errors import quoted
from .labels import is_index, is_time, refuse_spectrum, time_unit
from .options import ReadOptions
from .timebase import GIVE_RATE, TIME_UNIT_ASSUMED, rate_of, rate_without_unit, time_step

_UNKNOWN_UNIT = re.compile(r"[(\[]\s*[^\s)\]]|[?\ufffd]|min\b", re.IGNORECASE)

Rate = tuple[float | None, tuple[str, ...]]


def column_channels(
    columns: Sequence[NDArray[Any]],
    labels: Sequence[str],
    stated_hz: float | None,
    options: ReadOptions,
) -> list[Channel]:
    """One channel for each signal column. A label may be empty."""
    signals: list[tuple[str, NDArray[Any]]] = []
    rate: Rate = (stated_hz, ())
    timed = False
    for at, (label, column) in enumerate(zip(labels, columns, strict=True)):
        leading = not signals and at < len(columns) - 1
        if leading:
            refuse_spectrum(label)
        if leading and _counts_up(column) and (is_index(label) or not _names_time(label)):
            continue
        if len(columns) > 1 and (
            (is_time(label) and (leading or is_axis(column))) or (leading and is_axis(column))
        ):
            if not timed:
                rate, timed = rate_from_times(column, label, stated_hz, options), True
            continue
        signals.append((label or f"column {at + 1}", column))
    if not signals or (len(signals) == 1 and is_axis(signals[0][1], share=1)):
        raise InputError("holds times but no samples: export the signal's column too")
    picked = [signals[at] for at in chosen([name for name, _ in signals], options.channel)]
    return [
        Channel(1, len(column), [column].__getitem__, rate[0], name, flags=rate[1])
        for name, column in picked
    ]


def rate_from_times(
    times: NDArray[Any], label: str, stated_hz: float | None, options: ReadOptions
) -> Rate:
    """The rate and its flags. `stated_hz` is what the same file says elsewhere."""
    step, unit, doubtful = time_step(times), time_unit(label), False
    if unit is not None:
        rate = rate_of(step * unit)
    elif step == 1 and (stated_hz or options.sample_rate_hz):
        return stated_hz, ()
    elif _UNKNOWN_UNIT.search(label) and not (stated_hz or options.sample_rate_hz):
        raise InputError(
            f"the unit of {quoted(label)} is none of s, ms, µs and ns: correct the header, or for "
            f"the sample rate {GIVE_RATE}"
        )
    else:
        rate, doubtful = rate_without_unit(step, len(times), stated_hz or options.sample_rate_hz)
    if stated_hz is not None and not math.isclose(rate, stated_hz, rel_tol=0.01):
        raise InputError(
            f"its times give a sample rate of {rate:.9g} Hz but it also states {stated_hz:.9g} Hz: "
            "correct one of them"
        )
    return rate, (TIME_UNIT_ASSUMED,) * doubtful


def _names_time(label: str) -> bool:
    return is_time(label) and label.casefold() != "x"


def _counts_up(column: NDArray[Any]) -> bool:
    return len(column) > 1 and bool((column[1:] == column[:-1] + 1).all())


def is_axis(column: NDArray[Any], share: float = 0.98) -> bool:
    """No signal rises nearly all the way, so this is an axis, if perhaps a damaged one."""
    if len(column) < 8:
        return False
    ups = np.count_nonzero(column[1:] > column[:-1])
    downs = np.count_nonzero(column[1:] < column[:-1])
    return bool(ups > 0 and ups >= share * (ups + downs))
