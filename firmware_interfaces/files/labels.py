"""What the names of columns, variables and header lines say about a transient."""

import math
from collections.abc import Iterable

from ...dsp import InputError
from .errors import quoted
from .text.units import FREQUENCY, TIME, squashed, words
from .timebase import rate_of, rate_without_unit

_TIME_NAMES = {"t", "time", "times", "zeit", "temps", "tiempo", "tempo"}
_AXIS_NAMES = {"x", "xaxis", "xvalue", "xvalues"}
_INDEX_NAMES = {"index", "n", "i", "no", "point", "row", "sequence", "samplenumber", "unnamed0"}
_SPECTRUM_WORDS = {"mz", "mass", "frequency", "freq", *FREQUENCY}
_RATE_NAMES = ("samplerate", "samplingrate", "samplingfrequency", "samplefrequency", "rate", "fs")
_INTERVAL_NAMES = (
    *("sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod", "timestep"),
    *("dt", "deltat", "increment", "xincrement", "xinc", "wfincrement", "tinterval", "tinc"),
)
_RATE_UNITS = FREQUENCY | {
    prefix + unit: size
    for prefix, size in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("ss", "sas", "sps", "sampless")
}


def time_unit(label: str) -> float | None:
    """The seconds in one unit of a column headed like `Time (ms)`. None if it gives no unit."""
    parts = words(label)
    if parts and parts[-1] in TIME and not set(parts[:-1]) & {"m", "cm", "mm", "1", "per"}:
        return TIME[parts[-1]]
    joined = squashed(label)
    if joined.startswith("time") and joined != "times":
        return TIME.get(joined.removeprefix("time"))
    return None


def is_time(label: str) -> bool:
    parts = words(label)
    named = bool(_TIME_NAMES & set(parts[:2])) or squashed(label) in _AXIS_NAMES
    return named or time_unit(label) is not None


def is_index(label: str) -> bool:
    return squashed(label) in _INDEX_NAMES


def is_rate_unit(text: str) -> bool:
    return squashed(text) in _RATE_UNITS


def refuse_spectrum(axis: str) -> None:
    if _SPECTRUM_WORDS & {squashed(axis), *words(axis)}:
        raise InputError(
            f"holds a spectrum, against {quoted(axis)}: export the time-domain transient instead"
        )


def stated_rate(
    values: Iterable[tuple[str, float]], length: int, given_hz: float | None
) -> float | None:
    """The rate given by named values, such as `Sample rate (MHz)`, `fs` or `dt_us`."""
    rates = {
        name: rate
        for name, value in values
        if (rate := _rate_from(name, value, length, given_hz)) is not None
    }
    if not rates:
        return None
    low, high = min(rates, key=rates.__getitem__), max(rates, key=rates.__getitem__)
    if rates[high] > 1.01 * rates[low]:
        raise InputError(f"{quoted(low)} and {quoted(high)} give different sample rates: fix one")
    return next(iter(rates.values()))


def _rate_from(name: str, value: float, length: int, given_hz: float | None) -> float | None:
    label = squashed(name)
    if not 0 < value < math.inf:
        return None
    for stem in filter(label.startswith, _RATE_NAMES):
        unit = label.removeprefix(stem)
        if unit in _RATE_UNITS:
            return value * _RATE_UNITS[unit]
        if not unit and value > 1000:  # a smaller number may as well be kHz or MHz
            return value
    for stem in filter(label.startswith, _INTERVAL_NAMES):
        unit = label.removeprefix(stem)
        if unit in TIME:
            return rate_of(value * TIME[unit])
        if not unit:
            return rate_without_unit(value, length, given_hz)[0]
    return None
