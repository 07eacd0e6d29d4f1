"""A running fit of decay rates against density, or against another ion's decay rates."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .level_fit import Origin, SeriesFit, fit_levels, fit_one_level
from .levels import NEXT_TO_ZERO, TERMS, USUAL_SCATTER, VAR_X, VAR_Y, Levels, W, gather, shot_terms
from .outliers import find_outliers

# The latest shots are held one by one, so that a bad one can be told from those after it too.
_HELD = 128
_MAX_LEVELS = 64
_LEVEL_WIDTH = 0.04
# Densities closer than this ratio count as one pressure.
MIN_SPAN = 1.25
# The shares of the shots at which rejections, and a flag of the lines, mark the result.
_MANY_REJECTED = 0.02
_COMMON_FLAG = 0.2


@dataclass(frozen=True)
class Shot:
    x: float
    y: float
    relative_sd: float
    flags: tuple[str, ...]
    label: str | None


def _doubt(relative_sd: float, snr: float | None) -> float:
    """A variance to weight by, which must not follow the shot's own error.

    The absolute one grows with the decay rate, and would bias the mean low. Where isotopes overlap,
    so does the relative one. That of a single line with the same signal does not.
    """
    return (2 / snr if snr else relative_sd) ** 2


class DecaySeries:
    """Takes shots one at a time, in bounded memory, and fits them at a bounded cost.

    `paired` says that x is a decay rate from the same transient as y, not a gauge's reading.
    """

    def __init__(self, *, paired: bool = False) -> None:
        self._paired, self._x_over_y = paired, 0.0
        self._held: list[Shot] = []
        self._terms = np.empty((_HELD, TERMS))
        self._points = np.empty((3, _HELD))
        self._folded = np.empty((0, TERMS))
        self._width = _LEVEL_WIDTH
        self._flags: Counter[str] = Counter()
        self._dropped: deque[Shot] = deque(maxlen=_HELD)
        self._bad: list[int] | None = None
        self._fitted: tuple[Origin | None, SeriesFit] | None = None
        self.count = 0

    def add(
        self,
        x: float,
        y: float,
        x_sd: float | None = None,
        y_sd: float | None = None,
        flags: Iterable[str] = (),
        label: str | None = None,
        snr: float | None = None,
        x_snr: float | None = None,
    ) -> None:
        """Add a shot. `label` names it if it is rejected.

        `snr`, and `x_snr` if x is a decay rate too, are those of the lines, where they are known.
        """
        if x == 0:
            x, x_sd = NEXT_TO_ZERO, None
        if not (NEXT_TO_ZERO <= x < 1e30 and NEXT_TO_ZERO < y < 1e30):
            raise InputError(f"a series needs positive densities and rates, not {x} and {y}")
        x_error, y_error = (x_sd or 0.0) / x, (y_sd or 0.0) / y
        if not (0 <= x_error < 1e6 and 0 <= y_error < 1e6):
            raise InputError(f"{x_sd} and {y_sd} cannot be the errors of {x} and {y}")
        if len(self._held) == _HELD:
            self._fold_older_half()
        place = self._best_guess_of_x(x, y, x_error, y_error) if self._paired else x
        shot = Shot(x, y, math.hypot(x_error, y_error), tuple(flags), label)
        doubt = _doubt(x_error, x_snr) + _doubt(y_error, snr)
        self._terms[len(self._held)] = shot_terms(x, y, x_error**2, y_error**2, place, doubt)
        self._points[:, len(self._held)] = x, y, shot.relative_sd
        self._held.append(shot)
        self._flags.update(shot.flags)
        self.count += 1
        self._bad = self._fitted = None

    @property
    def rejected(self) -> list[Shot]:
        """The latest of the shots that were left out."""
        return [*self._dropped, *(self._held[index] for index in self._outliers())]

    def fit(self, origin: Origin | None = None) -> SeriesFit:
        """The line. At a single pressure it is drawn from `origin`, or else zero, and flagged."""
        if not self.count:
            raise InputError("the series is empty: add a shot first")
        if self._fitted is None or (self._fitted[0] != origin and self._fitted[1].anchored):
            fit = self._fit(origin)
            self._fitted = origin, replace(fit, flags=(*fit.flags, *self._inherited(fit.shots)))
        return self._fitted[1]

    def _best_guess_of_x(self, x: float, y: float, x_error: float, y_error: float) -> float:
        """From both rates. Only this mean is independent of the shot's distance from the line, so
        sorting by any other would draw the levels off it, however many shots they hold.
        """
        self._x_over_y = self._x_over_y or x / y
        share = (x_error**2 + USUAL_SCATTER) / (x_error**2 + y_error**2 + 2 * USUAL_SCATTER)
        return (1 - share) * x + share * y * self._x_over_y

    def _fit(self, origin: Origin | None) -> SeriesFit:
        held = self._terms[: len(self._held)]
        if bad := self._outliers():
            held = np.delete(held, bad, axis=0)
        sums = gather(np.concatenate((self._folded, held)), self._width)
        levels = Levels.of(sums, rounded_x=not self._paired)
        total = sums.sum(axis=0, keepdims=True)
        noise = math.sqrt(total[0, VAR_X] / total[0, W])
        if math.log(levels.x.max() / levels.x.min()) > max(math.log(MIN_SPAN), 8 * noise):
            return fit_levels(levels)
        return fit_one_level(Levels.of(total, rounded_x=not self._paired), origin)

    def _inherited(self, used: int) -> list[str]:
        flags = self._flags - Counter(f for i in self._outliers() for f in self._held[i].flags)
        common = sorted(flag for flag, count in flags.items() if count >= _COMMON_FLAG * used)
        many = self.count - used > _MANY_REJECTED * self.count
        return ["outliers", *common] if many else common

    def _outliers(self) -> list[int]:
        if self._bad is None:
            count = len(self._held)
            stated = bool(self._terms[:count, VAR_Y].any())
            marks = find_outliers(*self._points[:, :count], stated=stated)
            self._bad = np.flatnonzero(marks).tolist()
        return self._bad

    def _fold_older_half(self) -> None:
        half = _HELD // 2
        bad = [index for index in self._outliers() if index < half]
        for index in bad:
            self._dropped.append(self._held[index])
            self._flags.subtract(self._held[index].flags)
        rows = np.concatenate((self._folded, np.delete(self._terms[:half], bad, axis=0)))
        self._folded = gather(rows, self._width)
        while len(self._folded) > _MAX_LEVELS:
            self._width *= 2
            self._folded = gather(self._folded, self._width)
        del self._held[:half]
        self._terms[:half] = self._terms[half:]
        self._points[:, :half] = self._points[:, half:]
