"""A running fit of decay rates against density, or against another ion's decay rates."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Indices, Mask
from ..errors import InputError
from ..lines.outline import Outline
from .envelope.pools import Pool, Sample, Samples, joined
from .level_fit import Origin, SeriesFit, fit_levels, fit_one_level
from .levels import (
    NEXT_TO_ZERO,
    TERMS,
    USUAL_SCATTER,
    VAR_X,
    VAR_Y,
    Levels,
    W,
    gather,
    in_levels,
    in_steps,
    places,
    shot_terms,
)
from .outliers import find_outliers
from .regression import Floats

if TYPE_CHECKING:
    from .envelope.shared import Shared

# The latest shots are held one by one, so that a bad one can be told from those after it too.
_HELD = 128
# So are this many from all through the run, to show whether the envelope has changed.
_EARLIER = 32
_MAX_LEVELS = 64
_LEVEL_WIDTH = 0.04
# Densities closer than this ratio count as one pressure.
MIN_SPAN = 1.25
# The shares of the shots at which those left out, and a flag of the lines, mark the result.
_MANY_REJECTED = 0.02
_COMMON_FLAG = 0.2
# Doubts about one shot's exponential, which a shared envelope does not rest on.
_CURED = {"drifting", "not_exponential", "crowded", "weak", "not_decaying"}


@dataclass(frozen=True)
class Shot:
    x: float
    y: float
    relative_sd: float
    flags: tuple[str, ...]
    label: str | None
    sample: Sample | None = None


class _Screened(NamedTuple):
    """The held shots that are left out, and the levels of the others with those folded."""

    bad: Mask
    levels: Levels
    shared: "Shared | None" = None


def _doubt(relative_sd: float, snr: float | None) -> float:
    """A variance to weight by, which must not follow the shot's own error.

    The absolute one grows with the decay rate, and would bias the mean low. Where isotopes overlap,
    so does the relative one. That of a single line with the same signal does not.
    """
    return (2 / snr if snr else relative_sd) ** 2


class DecaySeries:
    """Takes shots one at a time, in bounded memory, and fits them at a bounded cost.

    `paired` says that x is a decay rate from the same transient as y, not a gauge's reading. If
    every shot brings its outline they are fitted with one shared envelope, and need not be
    exponentials.
    """

    def __init__(self, *, paired: bool = False) -> None:
        self._paired, self._x_over_y = paired, 0.0
        self._held: list[Shot] = []
        self._terms = np.empty((_HELD, TERMS))
        self._folded = np.empty((0, TERMS))
        # The outlines of the folded rows, until a shot comes without one.
        self._pools: list[tuple[Pool, ...]] | None = []
        self._earlier: list[Sample] = []
        self._earlier_every = 1
        self._width = _LEVEL_WIDTH
        self._flags: Counter[str] = Counter()
        self._dropped: deque[Shot] = deque(maxlen=_HELD)
        self._screened: _Screened | None = None
        self._fitted: tuple[Origin | None, SeriesFit] | None = None
        self.count = 0
        # Shots that gave no decay rate to add: those that remain may be a biased choice.
        self.missed = 0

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
        *,
        outline: Outline | None = None,
        x_outline: Outline | None = None,
        x_per_rate: float = 1.0,
    ) -> None:
        """Add a shot. `label` names it if it is rejected.

        `snr` and `outline` are those of the line, where they are known. `x_snr` and `x_outline` are
        those of x if it is a decay rate too, or `x_per_rate` times one.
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
        # A reading's error is its level's, and sets no shot apart.
        doubt = _doubt(y_error, snr) + (_doubt(x_error, x_snr) if self._paired else 0.0)
        terms = shot_terms(x, y, x_error**2, y_error**2, place, doubt)
        lines = [(outline, snr), (x_outline, x_snr)][: 1 + self._paired]
        sample = Sample.of(self.count, x, x_error, terms[W], lines, x_per_rate)
        if sample is None:
            self._pools = None
        shot = Shot(x, y, math.hypot(x_error, y_error), tuple(flags), label, sample)
        self._terms[len(self._held)] = terms
        self._held.append(shot)
        self._flags.update(shot.flags)
        self.count += 1
        self._screened = self._fitted = None

    @property
    def rejected(self) -> list[Shot]:
        """The latest of the shots that were left out."""
        return [*self._dropped, *self._outliers()]

    def fit(self, origin: Origin | None = None) -> SeriesFit:
        """The line. At a single pressure it is drawn from `origin`, or else zero, and flagged."""
        if not self.count:
            raise InputError("the series is empty: add a shot first")
        if self._fitted is None or (self._fitted[0] != origin and self._fitted[1].anchored):
            self._fitted = origin, self._judged(self._fit(origin))
        fit = self._fitted[1]
        many = self.missed > _MANY_REJECTED * (self.count + self.missed)
        return replace(fit, flags=(*fit.flags, "shots_left_out")) if many else fit

    def _best_guess_of_x(self, x: float, y: float, x_error: float, y_error: float) -> float:
        """From both rates. Only this mean is independent of the shot's distance from the line, so
        sorting by any other would draw the levels off it, however many shots they hold.
        """
        self._x_over_y = self._x_over_y or x / y
        share = (x_error**2 + USUAL_SCATTER) / (x_error**2 + y_error**2 + 2 * USUAL_SCATTER)
        return (1 - share) * x + share * y * self._x_over_y

    def _fit(self, origin: Origin | None) -> SeriesFit:
        _, levels, shared = self._screen()
        if shared:
            return shared.fit(self._earlier)
        if _spans_pressures(levels):
            return fit_levels(levels)
        return fit_one_level(self._levels(levels.sums.sum(axis=0, keepdims=True)), origin)

    def _judged(self, fit: SeriesFit) -> SeriesFit:
        flags = self._flags - Counter(flag for shot in self._outliers() for flag in shot.flags)
        common = sorted(flag for flag, count in flags.items() if count >= _COMMON_FLAG * fit.shots)
        cured = [flag for flag in common if fit.shared and flag in _CURED]
        many = ["outliers"] * (self.count - fit.shots > _MANY_REJECTED * self.count)
        doubts = [flag for flag in common if flag not in cured]
        return replace(fit, flags=(*fit.flags, *many, *doubts), notes=(*fit.notes, *cured))

    def _outliers(self) -> list[Shot]:
        return [self._held[index] for index in np.flatnonzero(self._screen().bad)]

    def _screen(self) -> _Screened:
        self._screened = self._screened or self._by_envelope() or self._by_exponentials()
        return self._screened

    def _by_exponentials(self) -> _Screened:
        x, y, relative_sd = np.array([(s.x, s.y, s.relative_sd) for s in self._held]).T
        bad = find_outliers(x, y, relative_sd, stated=bool(self._terms[: len(x), VAR_Y].any()))
        rows = self._rows(bad)
        return _Screened(bad, self._levels(gather(rows, self._numbers(places(rows)))))

    def _by_envelope(self) -> _Screened | None:
        """None where there are no outlines, or not two pressures whose outlines meet."""
        if self._pools is None:
            return None
        bad = np.zeros(len(self._held), bool)
        first = self._shared(bad)
        if first is None:
            return None
        x, y, relative_sd = first.shot_points()
        bad = find_outliers(x, y, relative_sd, stated=True)
        # One exponential can sort a cluster's shots wrongly, and the envelope's rates cannot.
        again = self._paired and not len(self._folded) and first.mixes_pressures()
        if not (again or bad.any()):
            return _Screened(bad, first.levels, first)
        shared = self._shared(bad, np.log(x * y)[~bad] / 2 if again else None)
        return _Screened(bad, shared.levels, shared) if shared else None

    def _shared(self, bad: Mask, sorted_by: Floats | None = None) -> "Shared | None":
        from .envelope.shared import Shared  # numba takes a second, which a table of widths saves

        rows = self._rows(bad)
        numbers = self._numbers(places(rows) if sorted_by is None else sorted_by)
        levels = self._levels(gather(rows, numbers))
        if not _spans_pressures(levels) and sorted_by is None:
            return None
        held = [s.sample for s, out in zip(self._held, bad, strict=True) if s.sample and not out]
        pools = _pooled([*(self._pools or ()), *(sample.pools for sample in held)], numbers)
        return Shared.of(levels, pools, Samples(held), numbers[len(self._folded) :])

    def _rows(self, bad: Mask) -> Floats:
        return np.concatenate((self._folded, self._terms[: len(bad)][~bad]))

    def _numbers(self, places: Floats) -> Indices:
        width = self._width
        while (numbers := in_levels(places, width)).max() >= _MAX_LEVELS:
            width *= 1.5
        return numbers

    def _levels(self, sums: Floats) -> Levels:
        return Levels.of(sums, rounded_x=not self._paired)

    def _fold_older_half(self) -> None:
        half = _HELD // 2
        bad = self._screen().bad[:half]
        for index in np.flatnonzero(bad):
            self._dropped.append(replace(self._held[index], sample=None))
            self._flags.subtract(self._held[index].flags)
        rows = self._rows(bad)
        while (numbers := in_steps(places(rows), self._width)).max() >= _MAX_LEVELS:
            self._width *= 2
        self._folded = gather(rows, numbers)
        if self._pools is not None:
            kept = [
                s.sample for s, out in zip(self._held, bad, strict=False) if s.sample and not out
            ]
            self._pools = _pooled([*self._pools, *(sample.pools for sample in kept)], numbers)
            self._keep_some(kept)
        del self._held[:half]
        self._terms[:half] = self._terms[half:]

    def _keep_some(self, samples: list[Sample]) -> None:
        earlier = [*self._earlier, *samples]
        while (
            len(earlier := [s for s in earlier if s.number % self._earlier_every == 0]) > _EARLIER
        ):
            self._earlier_every *= 2
        self._earlier = earlier


def _spans_pressures(levels: Levels) -> bool:
    noise = math.sqrt(levels.sums[:, VAR_X].sum() / levels.sums[:, W].sum())
    return math.log(levels.x.max() / levels.x.min()) > max(math.log(MIN_SPAN), 8 * noise)


def _pooled(rows: list[tuple[Pool, ...]], numbers: Indices) -> list[tuple[Pool, ...]]:
    return list(zip(*(joined(pools, numbers) for pools in zip(*rows, strict=True)), strict=True))
