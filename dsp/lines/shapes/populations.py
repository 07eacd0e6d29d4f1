"""Two populations at one m/z: two decay rates in one line."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .envelopes import mixed, two_rates
from .fits import DECISIVE, WIDEST_LOGIT, Contest, Intercept, as_sigmas
from .pool import Floats, Profile

Verdict = Literal["two_populations", "one_population", "too_weak", "hard_sphere", "other_shape"]

# Less than this, either side of the mean, is within what field errors do to a real line.
SMALLEST_SPLIT = 0.05
# Data that could hide this split do not show that there is one population.
_TELLING_SPLIT = 0.25
# A part that decays at under this share of the mean rate is pickup, not ions.
_STEADY = 0.05
_CHI_SQUARE_95 = 3.841


@dataclass(frozen=True)
class Population:
    """A decay rate and a share of the signal, each with its 95% interval, which is lopsided."""

    decay_per_s: float
    decay_low_per_s: float
    decay_high_per_s: float
    fraction: float
    fraction_low: float
    fraction_high: float

    @property
    def decay_sd_per_s(self) -> float:
        return (self.decay_high_per_s - self.decay_low_per_s) / (2 * math.sqrt(_CHI_SQUARE_95))


@dataclass(frozen=True, eq=False)
class Populations:
    """`populations` holds the slow and the fast one, and is empty unless two were found.

    A split is the standard deviation of the rates over their mean: 0.25 for equal populations 25%
    either side. `split_limit` is the largest that the data allow (95%). The evidence, in sigmas, is
    for two rates over one, and over a hard-sphere decay. `hard_sphere_intercept_per_s` is the
    intercept at which a hard-sphere decay would fit as well, if there is one.
    """

    verdict: Verdict
    split_limit: float
    evidence_sigma: float
    contest: Contest = field(repr=False)
    populations: tuple[Population, ...] = ()
    split: float | None = None
    over_hard_sphere_sigma: float | None = None
    hard_sphere_intercept_per_s: float | None = None
    flags: tuple[str, ...] = ()


def find_populations(profile: Profile, intercept: Intercept | None = None) -> Populations:
    contest = Contest(profile, intercept)
    bend, bend_sd = float(contest.bent.parameters[0]), contest.bend_sd
    limit = math.sqrt(max(bend, 0) + 1.645 * bend_sd)
    # Rates that differ always bend the decay upward, so the costly fit can mostly be spared.
    rival = contest.mixture if bend > 2 * bend_sd else contest.bent if bend > 0 else None
    drop = contest.exponential.deviance - rival.deviance if rival else 0.0
    if drop < DECISIVE or bend <= 2 * bend_sd or bend < SMALLEST_SPLIT**2:
        return Populations(_without_mixture(contest, limit), limit, as_sigmas(drop), contest)

    mixture = contest.mixture
    margin = contest.hard_sphere.deviance - mixture.deviance
    evidence = (limit, as_sigmas(drop), contest)
    if not (contest.explains(mixture) or contest.explains(contest.hard_sphere)):
        return Populations("other_shape", *evidence)
    if margin < DECISIVE:
        return Populations("hard_sphere", *evidence, over_hard_sphere_sigma=as_sigmas(margin))
    slow, fast = _with_intervals(contest)
    if not contest.explains(mixture) or slow.decay_per_s < _STEADY * profile.decay_per_s:
        return Populations("other_shape", *evidence)

    any_intercept = contest.hard_sphere_between(0, 1)
    mimics = any_intercept.deviance - mixture.deviance < DECISIVE
    doubts = {
        "fraction_uncertain": slow.fraction_high - slow.fraction_low > 0.5,
        "isotopes_overlap": contest.bend_kept < 0.5,
        "intercept_unknown": intercept is None,
    }
    return Populations(
        "two_populations",
        *evidence,
        populations=(slow, fast),
        split=float(abs(mixture.parameters[2]) / mixture.parameters[1]),
        over_hard_sphere_sigma=as_sigmas(margin),
        hard_sphere_intercept_per_s=(
            float(any_intercept.parameters[2]) * profile.decay_per_s if mimics else None
        ),
        flags=tuple(flag for flag, raised in doubts.items() if raised),
    )


def _without_mixture(contest: Contest, limit: float) -> Verdict:
    if not contest.explains(contest.exponential):
        return "other_shape"
    return "one_population" if limit < _TELLING_SPLIT else "too_weak"


def _with_intervals(contest: Contest) -> tuple[Population, Population]:
    """Profile-likelihood intervals.

    The fraction is what the data fix worst. At each value of it the rates are nearly normal, so
    their interval is the union of those at every fraction that the data allow.
    """
    *start, best = contest.mixture.parameters
    whitener = contest.whitener(contest.mixture.cautious)
    allowed = contest.solve(mixed(best), start, whitener)[1] + _CHI_SQUARE_95

    def excess(logit: float) -> float:
        return contest.solve(mixed(logit), start, whitener)[1] - allowed

    low, high = (
        brentq(excess, best, end, xtol=1e-3) if excess(end) > 0 else end
        for end in (-WIDEST_LOGIT, WIDEST_LOGIT)
    )
    reached: list[Floats] = []
    for logit in [best, *(low + (high - low) * (1 - np.cos(np.linspace(0, math.pi, 11))) / 2)]:
        parameters, chi_square, covariance = contest.solve(mixed(logit), start, whitener)
        rates, reach = np.array(two_rates(parameters, logit)[:2]), np.zeros(2)
        if covariance is not None:
            lever = np.sign(parameters[2]) * math.exp(logit / 2)
            gradient = np.array([[0, 1, -1 / lever], [0, 1, lever]])
            variance = np.diag(gradient @ covariance @ gradient.T)
            reach = np.sqrt(variance * max(allowed - chi_square, 0))
        reached += [rates - reach, rates + reach]

    *rates_found, share = two_rates(contest.mixture.parameters, best)
    table = np.array([rates_found, np.min(reached, axis=0), np.max(reached, axis=0)])
    slow, fast = (table.T * contest.profile.decay_per_s).tolist()
    least, most = float(expit(low)), float(expit(high))
    return (
        Population(slow[0], slow[1], slow[2], share, least, most),
        Population(fast[0], fast[1], fast[2], 1 - share, 1 - most, 1 - least),
    )
