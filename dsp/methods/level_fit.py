"""The line through a series' levels, with an error that covers the scatter seen."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr, stdtrit

from .levels import COUNT, NEXT_TO_ZERO, Levels
from .regression import Floats, Regression, StraightLine, curvature, fit_line

if TYPE_CHECKING:
    from .envelope.shared import Shared

# No mean is known better than this, which keeps the weights of exact data finite.
_BEST_VARIANCE = 1e-6**2
_MAX_PASSES = 20
_SHOTS_TO_SEE_A_LAW = 6
_BENT_BELOW_P = 0.005
# A line whose slope changes by less than this from end to end is straight enough.
_HARMLESS_BEND = 0.02
_IMPRECISE = 0.1
_BOOTSTRAP_EXCESS = 2.5


@dataclass(frozen=True)
class Origin:
    """The point without gas, through which the line of a single pressure is drawn.

    On a line that is not exponential, one exponential misses the rate by an amount that changes
    with the pressure. `excess` lists that amount, as a series found it, beside the rate it gave.
    """

    y: float = 0.0
    y_sd: float = 0.0
    x: float = 0.0
    x_sd: float = 0.0
    known: bool = True
    excess: tuple[tuple[float, float], ...] = ()
    x_excess: tuple[tuple[float, float], ...] = ()

    def seen_from(self, y: float, x: float = 0.0) -> "Origin":
        """The point that puts the rates of single exponentials on the series' line."""
        return replace(self, y=self.y + _read(self.excess, y), x=self.x + _read(self.x_excess, x))


def _read(table: tuple[tuple[float, float], ...], rate: float) -> float:
    return float(np.interp(rate, [at for at, _ in table], [y for _, y in table])) if table else 0.0


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """A series' line. The arrays hold one value a level: the mean of the shots at one pressure.

    `freedom` is the effective number of degrees of freedom behind the errors. It is 0 when the
    data say nothing of their errors.
    """

    line: StraightLine
    freedom: float
    x: Floats
    y: Floats
    y_sd: Floats
    counts: Floats
    flags: tuple[str, ...]
    linearity_p: float | None = None
    bootstrap_slope_sd: float | None = None
    # The slope's error if the points lay on the line: from stated errors and replicates alone.
    replicate_slope_sd: float | None = None
    # How far the slope moves for a unit change in each y.
    pull: Floats = field(default_factory=lambda: np.zeros(1))
    # Without it, each shot's rate is that of one exponential.
    shared: "Shared | None" = None
    # What the fit has dealt with, and so is no reason for doubt.
    notes: tuple[str, ...] = ()

    @property
    def estimator(self) -> str:
        return "shared_envelope" if self.shared else "exponential"

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    @property
    def anchored(self) -> bool:
        """Whether the intercept was assumed, not measured."""
        return "single_pressure" in self.flags

    @property
    def slope_sd(self) -> float | None:
        return math.sqrt(self.line.slope_variance) if self.freedom else None

    @property
    def intercept_sd(self) -> float | None:
        return math.sqrt(self.line.intercept_variance) if self.freedom or self.anchored else None


def coverage_factor(freedom: float) -> float:
    """The half-width of a 95% interval, in standard deviations (Student's t)."""
    return float(stdtrit(min(freedom, 1e6), 0.975))


def fit_one_level(level: Levels, origin: Origin | None) -> SeriesFit:
    """The line from `origin`, or failing that from zero, through a single level."""
    x, y = float(level.x[0]), float(level.y[0])
    origin = (origin or Origin(known=False)).seen_from(y, x)
    run = x - origin.x if x > origin.x + 2 * NEXT_TO_ZERO else -math.inf
    slope = (y - origin.y) / run
    extra = max(level.replicate_scatter(slope), 0.0) * float(level.dilution[0]) * y**2
    stated = float(level.y_variance[0] * y**2 + level.x_variance[0] * (slope * x) ** 2)
    of_origin = origin.y_sd**2 + (slope * origin.x_sd) ** 2
    variance = stated + extra + of_origin + _BEST_VARIANCE * y**2
    line = StraightLine(
        slope, origin.y - slope * origin.x, variance / run**2, of_origin, -of_origin / run
    )
    replicates = level.shots - 1
    known = level.errors_stated or replicates > 0
    freedom = _effective_freedom((extra / variance, replicates)) if known else 0.0
    assumption = "assumed_intercept" if origin.known else "zero_intercept"
    flags = ("single_pressure", assumption, *_doubts(line, freedom))
    y_sd = np.array([math.sqrt(stated + extra)])
    return SeriesFit(line, freedom, level.true_x, level.y, y_sd, level.sums[:, COUNT], flags)


def fit_levels(levels: Levels) -> SeriesFit:
    """The line through two or more levels.

    A shot's variance is the stated one, plus what the scatter of all the shots shows beyond it.
    If the levels still lie further from the line than that allows, they get a variance of their
    own, which more shots do not reduce (as Paule and Mandel do).
    """
    count, shots = len(levels.x), levels.shots
    if not levels.errors_stated and shots >= _SHOTS_TO_SEE_A_LAW:
        levels = _with_likeliest_scatter(levels)
    model = _Model(levels)
    within = levels.replicate_scatter(model.fit.line.slope)
    model.refit(max(within, 0.0), 0.0)
    linearity_p, bend = _test_linearity(model.fit, levels)
    replicated = levels.errors_stated or shots > count
    by_replicates = math.sqrt(model.fit.line.slope_variance) if replicated else None
    if count > 2:
        model.match_scatter(within)
    fit, freedom = model.fit, model.freedom()
    bootstrap = fit.bootstrap_slope_sd if count > 3 else None
    doubts = {
        "few_points": count < 3 or shots < 4,
        "nonlinear": (linearity_p or 0) < _BENT_BELOW_P and bend > _HARMLESS_BEND,
        "error_doubtful": (bootstrap or 0) ** 2 > _BOOTSTRAP_EXCESS**2 * fit.line.slope_variance,
    }
    flags = (*(flag for flag, raised in doubts.items() if raised), *_doubts(fit.line, freedom))
    y_sd, counts = fit.weights**-0.5, levels.sums[:, COUNT]
    return SeriesFit(
        fit.line,
        freedom,
        levels.true_x,
        levels.y,
        y_sd,
        counts,
        flags,
        linearity_p,
        bootstrap,
        by_replicates,
        fit.pull,
    )


def _with_likeliest_scatter(levels: Levels) -> Levels:
    """Widths that come without errors may scatter in proportion to their size, as ion counts make
    them, or by a constant amount, or in between. The first holds unless the data speak against it.
    """

    def restricted_likelihood(trial: Levels) -> float:
        fit, count = _Model(trial).fit, len(trial.x)
        within = max(trial.replicate_scatter(fit.line.slope), 0.0) * (trial.shots - count)
        squares = fit.chi_square + within + _BEST_VARIANCE
        volume = (trial.sums[:, COUNT] * np.log(trial.shape)).sum()
        information = math.log(fit.weights.sum() / fit.line.slope_variance)
        return -float((trial.shots - 2) * math.log(squares) + volume + information) / 2

    rival = max(map(levels.with_scatter_as, (0.5, 0.0)), key=restricted_likelihood)
    gain = restricted_likelihood(rival) - restricted_likelihood(levels)
    return rival if gain > 1 else levels


class _Model:
    """The fit, and the relative variances added to each shot and to each level to get it."""

    def __init__(self, levels: Levels) -> None:
        self.levels = levels
        self.of_shot = self.of_level = 0.0
        self._squared = levels.y**2
        self.fit = fit_line(levels.x, levels.y, 0 * levels.x, self._squared * levels.dilution)

    def refit(self, of_shot: float, of_level: float) -> None:
        levels, line = self.levels, self.fit.line
        self.of_shot, self.of_level = of_shot, of_level
        # Relative variances apply to the modelled rate: the measured one would bias the line low.
        self._squared = np.maximum(line.intercept + line.slope * self.fit.x, levels.y / 2) ** 2
        relative = levels.y_variance + of_shot * levels.dilution + (of_level + _BEST_VARIANCE)
        x_variance = levels.x_variance * np.maximum(self.fit.x, levels.x / 2) ** 2
        y_variance = relative * self._squared
        if levels.x_covariance is not None:
            x_variance = np.diag(x_variance) + levels.x_covariance
        if levels.y_covariance is not None:
            y_variance = np.diag(y_variance) + levels.y_covariance
        self.fit = fit_line(levels.x, levels.y, x_variance, y_variance, line.slope)

    def match_scatter(self, within: float) -> None:
        between_freedom, shots = len(self.levels.x) - 2, self.levels.shots
        for _ in range(_MAX_PASSES):
            between = self.of_shot + self._shortfall(self.levels.dilution)
            pooled = max(within + (between - within) * between_freedom / (shots - 2), 0.0)
            if abs(pooled - self.of_shot) <= 0.02 * pooled:
                break
            self.refit(max(pooled, self.of_shot / 10 if pooled else 0.0), 0.0)
        for _ in range(_MAX_PASSES):
            excess = self.fit.chi_square / between_freedom - 1
            if excess < 0.03 and (excess > -0.03 or not self.of_level):
                break
            self.refit(self.of_shot, max(self.of_level + self._shortfall(1.0), self.of_level / 10))

    def _shortfall(self, effect: Floats | float) -> float:
        """The added variance that would bring chi-square to its expected value."""
        fit = self.fit
        expected_gain = float((fit.weights * self._squared * effect) @ (1 - fit.leverage))
        return (fit.chi_square - (len(fit.x) - 2)) / max(expected_gain, 1e-9)

    def freedom(self) -> float:
        levels, fit = self.levels, self.fit
        if levels.shots == 2 and not levels.errors_stated:
            return 0.0
        shares = fit.pull**2 * self._squared / fit.line.slope_variance
        return _effective_freedom(
            (self.of_shot * float(shares @ levels.dilution), levels.shots - 2),
            (self.of_level * float(shares.sum()), len(levels.x) - 2),
        )


def _effective_freedom(*parts: tuple[float, int]) -> float:
    """Welch and Satterthwaite's rule, from each estimated share of a variance and its freedom."""
    doubt = sum(share**2 / freedom for share, freedom in parts if freedom > 0)
    return 1 / doubt if doubt > 1e-9 else math.inf


def _test_linearity(fit: Regression, levels: Levels) -> tuple[float | None, float]:
    """The p-value of a quadratic term, and the relative change of slope that it would make."""
    count, freedom = len(levels.x), levels.shots - 3
    if count < 3 or freedom < 1 or fit.line.slope == 0:
        return None, 0.0
    coefficient, explained = curvature(fit)
    left = (max(fit.chi_square - explained, 0.0) + levels.shots - count) / freedom
    scatter = max(left, 1.0 if levels.errors_stated else 1e-9)
    p_value = 2 * float(stdtr(freedom, -math.sqrt(explained / scatter)))
    return p_value, abs(2 * coefficient * float(np.ptp(levels.x)) / fit.line.slope)


def _doubts(line: StraightLine, freedom: float) -> tuple[str, ...]:
    if line.slope <= 0:
        return ("negative_slope",)
    if not freedom:
        return ("no_error_estimate",)
    return ("imprecise",) if line.slope_variance > (_IMPRECISE * line.slope) ** 2 else ()
