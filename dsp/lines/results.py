"""What the estimator is asked for, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .outline import Outline

Frozen = TypeVar("Frozen")
_new, _set = object.__new__, object.__setattr__


class LineFlag(StrEnum):
    """A reason to doubt a line."""

    NO_SIGNAL = "no_signal"
    WEAK = "weak"
    CLIPPED = "clipped"
    NOT_DECAYING = "not_decaying"
    NOT_EXPONENTIAL = "not_exponential"
    DRIFTING = "drifting"
    CROWDED = "crowded"
    ABOVE_NYQUIST = "above_nyquist"
    SHORT_RECORD = "short_record"
    MISPLACED = "misplaced"
    HARMONIC = "harmonic"
    SIDEBAND = "sideband"
    SEARCH_CUT_SHORT = "search_cut_short"


@dataclass(frozen=True)
class Isotope:
    """One line of a cluster: its frequency over the target's, and its relative abundance."""

    frequency_ratio: float
    abundance: float


@dataclass(frozen=True)
class Target:
    """An ion to measure.

    Its line is the one nearest `frequency_hz`, at most `search_hz` away; None is 1% of the
    frequency. `isotopes` lists the whole cluster, the target's own line (ratio 1) included.
    `delay_s` is how long before the record the isotopes were in phase. If None it is fitted, which
    can double the error where they overlap.
    """

    frequency_hz: float
    name: str | None = None
    isotopes: tuple[Isotope, ...] = ()
    search_hz: float | None = None
    delay_s: float | None = None


@dataclass(frozen=True, eq=False)
class Band:
    """A line's neighbourhood, mixed down from `centre_hz`, with the fitted model.

    A line of amplitude A appears as A exp((-c + 2πi (f - centre_hz)) t). `others` is the part of
    the model that belongs to other lines, if there are any. For a band of several lines, `freedoms`
    gives the model's derivatives.

    Near the centre the noise is as dense as white noise of standard deviation `noise` in the real
    and in the imaginary part. It falls off towards the edges, so a sample scatters by only 0.74 of
    that: use `noise`, not the scatter of the residual, to weigh smooth models.
    """

    centre_hz: float
    time_s: NDArray[np.float64]
    samples: NDArray[np.complex128]
    model: NDArray[np.complex128]
    noise: float
    others: NDArray[np.complex128] | None = None
    freedoms: Callable[[], NDArray[np.complex128]] | None = None


@dataclass(frozen=True)
class Line:
    """One measured line, or one ion's cluster. What could not be measured is None, with a flag.

    `snr` is the norm of the fitted signal over the noise of one sample. `shots` counts the
    transients that were averaged. `outline` lets a series do without the line being exponential.
    """

    name: str | None = None
    frequency_hz: float | None = None
    frequency_sd_hz: float | None = None
    decay_per_s: float | None = None
    decay_sd_per_s: float | None = None
    drift_hz_per_s: float | None = None
    amplitude: float | None = None
    snr: float | None = None
    shots: int = 1
    flags: tuple[LineFlag, ...] = ()
    band: Band | None = field(default=None, repr=False, compare=False)
    outline: Outline | None = field(default=None, repr=False, compare=False)

    @property
    def fwhm_hz(self) -> float | None:
        """The power spectrum's width for a record long enough to hold the whole decay."""
        return None if self.decay_per_s is None else self.decay_per_s / math.pi

    @property
    def usable(self) -> bool:
        """Whether the decay rate may enter a cross section, which then inherits the flags."""
        spoiled = {LineFlag.WEAK, LineFlag.CLIPPED, LineFlag.NOT_DECAYING}
        return self.decay_per_s is not None and spoiled.isdisjoint(self.flags)


def filled(kind: type[Frozen], fields: dict[str, object]) -> Frozen:
    """A frozen dataclass from all its fields, in a third of the time of its own `__init__`."""
    made = _new(kind)
    _set(made, "__dict__", fields)
    return made
