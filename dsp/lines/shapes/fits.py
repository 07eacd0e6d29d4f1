"""Compare decay shapes by likelihood, allowing for a finite number of ions.

n ions lost at random make the envelope wander about its mean, with a relative covariance of
(exp(min(u, u')) - 1) / n between the ages u and u'. In a strong signal that outweighs the white
noise, and a plain χ² test would often find two populations. So every shape is scored with the n
that suits it best, which the envelope's roughness and the scatter between shots pin down.

Rates here are in units of the profile's own decay rate.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import leastsq, minimize_scalar
from scipy.special import ndtri_exp

from .envelopes import Envelope, best_pair, braked, mixed
from .phase import smooth_phase
from .pool import Floats, Profile

# A drop in deviance that chance gives a second rate in 0.3% of shots, or 1% if few ions rule.
DECISIVE = 10.0
# The drop that the yardstick's four parameters give by chance once in a thousand.
_BEATEN = 18.5
# Each population holds at least 2% of the signal.
WIDEST_LOGIT = 3.9
# With no intercept known, up to this share of the decay may have other causes than collisions.
_UNKNOWN_INTERCEPT_SHARE = 0.5
# A shot's stated noise comes from its residuals, and so holds some of any misfit.
_LEAST_WHITE = 0.7
# Where a cluster's fit leaves less than this of a deviation, nothing can be said of it.
_LEAST_KEPT = 0.02
_TRIAL_RATES = np.concatenate([np.linspace(0, 0.95, 20), np.geomspace(1, 30, 40)])
_INVERSE_ION_COUNTS = np.concatenate([[0], np.geomspace(1e-10, 1e-2, 57)])


@dataclass(frozen=True)
class Intercept:
    """The part of the decay rate that collisions do not cause."""

    per_s: float
    sd_per_s: float = 0.0


@dataclass(frozen=True)
class Noise:
    """The white noise's variance over the stated one, and 1 / n for the n ions of a shot."""

    white: float
    per_ion: float


@dataclass(frozen=True, eq=False)
class Fit:
    """`ratio` is the fitted envelope over exp(-age). A lower `deviance` (-2 ln L) fits better.

    `noise` gives that deviance. `cautious` has the fewest ions within one standard deviation.
    """

    parameters: Floats
    ratio: Floats
    deviance: float
    noise: Noise
    cautious: Noise


def as_sigmas(deviance_drop: float) -> float:
    """The normal deviate as rare as this drop, for two parameters of which one is one-sided."""
    return float(-ndtri_exp(math.log(0.5) - max(deviance_drop, 0) / 2)) + 0.0


class Contest:
    """The candidate shapes of one profile, each fitted when first asked for."""

    def __init__(self, profile: Profile, intercept: Intercept | None = None) -> None:
        self.profile, self._intercept = profile, intercept
        age, root = profile.age, np.sqrt(profile.weight)
        self._ages = np.array([age - profile.spread, age + profile.spread])

        # Restore what a cluster's fit took up. That part is then the noisier, so it weighs less.
        kept, turn = np.linalg.eigh(np.eye(len(age)) - profile.absorbed)
        restore = (
            turn * np.where(kept > _LEAST_KEPT, np.maximum(kept, _LEAST_KEPT) ** -0.5, 0) @ turn.T
        )
        seen = (profile.ratio * np.exp(-1j * smooth_phase(profile))).real - 1
        self.ratio: Floats = 1 + restore @ restore @ (root * seen) / root
        self._root = turn * np.where(kept > _LEAST_KEPT, kept, 1e-12) ** 0.5 @ turn.T * root

        # Amplitude and rate were fitted to each shot, so only what is orthogonal to them counts.
        self._plain = self._root @ np.vander(age, 2)
        rest = np.linalg.qr(self._plain, mode="complete")[0][:, 2:]
        self._wander = self._root @ np.expm1(np.minimum.outer(age, age)) @ self._root.T
        self._wander /= profile.pooled
        sizes, axes = np.linalg.eigh(rest.T @ self._wander @ rest)
        self._sizes, self._axes = np.maximum(sizes, 0), (rest @ axes).T @ self._root
        of_shots = (rest @ axes).T @ restore
        self._scatter = np.einsum("ij,jk,ik->i", of_shots, profile.scatter, of_shots)
        self._noises = 1 + np.outer(_INVERSE_ION_COUNTS, self._sizes)

    @cached_property
    def exponential(self) -> Fit:
        return self._levelled(self._score(np.zeros(0), np.ones(len(self.ratio))))

    @cached_property
    def bent(self) -> Fit:
        """exp(-u) (1 + b u² / 2). The bend b is the variance of the rates in a mixture."""
        return self._polynomial(2)

    @cached_property
    def bend_sd(self) -> float:
        term = self._axes @ self.profile.age**2 / 2
        return float(np.sum(term**2 / self._variances(self.bent.cautious)) ** -0.5)

    @cached_property
    def bend_kept(self) -> float:
        """The share of the information on the bend that a cluster's own fit leaves."""
        age, root = self.profile.age, np.sqrt(self.profile.weight)
        alone = root * (age**2 - np.polyval(np.polyfit(age, age**2, 1, w=root), age))
        return float(np.sum((self._axes @ age**2) ** 2) / (alone @ alone))

    @cached_property
    def flexible(self) -> Fit:
        """Any smooth shape: the yardstick for the others."""
        return self._polynomial(5)

    @cached_property
    def hard_sphere(self) -> Fit:
        """exp(-c0 u) / (1 + k u), with c0 no further from the intercept than its error allows."""
        low, high = 0.0, _UNKNOWN_INTERCEPT_SHARE
        if self._intercept is not None:
            known = self._intercept.per_s + 2 * self._intercept.sd_per_s * np.array([-1, 1])
            low, high = np.clip(known / self.profile.decay_per_s, 0, 1)
        return self.hard_sphere_between(low, high)

    def hard_sphere_between(self, low: float, high: float) -> Fit:
        """Parameters: amplitude, k and c0."""

        def search(whitener: Floats) -> tuple[Floats, Envelope]:
            other = _least(lambda c0: self.solve(braked(c0), [1, 1.5], whitener)[1], low, high)
            return np.append(self.solve(braked(other), [1, 1.5], whitener)[0], other), braked(other)

        return self._fit(search)

    @cached_property
    def mixture(self) -> Fit:
        """Parameters: amplitude, the rates' mean and deviation, the slow share's logit."""

        def any_share(parameters: Floats, age: Floats) -> Floats:
            return mixed(WIDEST_LOGIT * math.sin(parameters[3]))(parameters, age)

        def search(whitener: Floats) -> tuple[Floats, Envelope]:
            # The valley of two exponentials is long and has side pits, so a grid comes first.
            singles = np.exp((1 - _TRIAL_RATES[:, None, None]) * self._ages).mean(axis=1)
            *start, logit = best_pair(_TRIAL_RATES, singles @ whitener.T, whitener @ self.ratio)
            angle = math.asin(np.clip(logit / WIDEST_LOGIT, -0.95, 0.95))
            best = self.solve(any_share, [*start, angle], whitener)[0]
            best[3] = WIDEST_LOGIT * math.sin(best[3])
            return best, mixed(best[3])

        return self._fit(search)

    def misfit(self, fit: Fit) -> float:
        """The RMS residual over the RMS signal."""
        residual = self._root @ (self.ratio - fit.ratio)
        return float(np.linalg.norm(residual) / np.linalg.norm(self._root @ self.ratio))

    def explains(self, fit: Fit) -> bool:
        """Whether nothing that matters is left over: no smooth trend, and no beats."""
        rough = fit.noise.white > 4
        beaten = fit.deviance - self.flexible.deviance > _BEATEN
        return self.misfit(fit) < 0.003 or not (rough or beaten)

    def whitener(self, noise: Noise) -> Floats:
        """The matrix that gives the residuals unit variance."""
        covariance = noise.white * (np.eye(len(self._root)) + noise.per_ion * self._wander)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)) @ self._root)

    def solve(
        self, envelope: Envelope, start: Sequence[float] | Floats, whitener: Floats
    ) -> tuple[Floats, float, Floats | None]:
        """The best parameters, their χ², and their covariance unless it is singular."""

        def residuals(parameters: Floats) -> Floats:
            return whitener @ (self._evaluate(envelope, parameters) - self.ratio)

        best, covariance, info, _, _ = leastsq(residuals, start, full_output=True, maxfev=200)
        return best, float(info["fvec"] @ info["fvec"]), covariance

    def _evaluate(self, envelope: Envelope, parameters: Floats) -> Floats:
        early, late = envelope(parameters, self._ages)
        return np.asarray((early + late) / 2)

    def _fit(self, search: Callable[[Floats], tuple[Floats, Envelope]]) -> Fit:
        """Search under the yardstick's noise, and again under the noise that the result implies."""
        noise, fits = self.flexible.noise, []
        for _ in range(2):
            best, envelope = search(self.whitener(noise))
            fits.append(self._score(best, self._evaluate(envelope, best)))
            if fits[-1].noise.per_ion == noise.per_ion:
                break
            noise = fits[-1].noise
        # A wrong shape scores best with very few ions, but its curve then strays from the data.
        return replace(fits[-1], ratio=fits[0].ratio)

    def _variances(self, noise: Noise) -> Floats:
        return np.asarray(noise.white * (1 + noise.per_ion * self._sizes))

    def _polynomial(self, degree: int) -> Fit:
        age = self.profile.age
        terms = np.column_stack([age**n / math.factorial(n) for n in range(2, degree + 1)])
        design, data = self._axes @ terms, self._axes @ self.ratio
        root = np.ones(len(data))
        for _ in range(3):
            factors = np.linalg.lstsq(design * root[:, None], data * root)[0]
            fit = self._score(factors, 1 + terms @ factors)
            root = self._variances(fit.noise) ** -0.5
        return self._levelled(fit)

    def _levelled(self, fit: Fit) -> Fit:
        """With the amplitude and rate that go with it, which the deviance does not depend on."""
        level = np.linalg.lstsq(self._plain, self._root @ (self.ratio - fit.ratio))[0]
        return replace(fit, ratio=fit.ratio + np.polyval(level, self.profile.age))

    def _score(self, parameters: Floats, ratio: Floats) -> Fit:
        """The restricted likelihood, at the ion count and white noise that suit the fit best."""
        squares = (self._axes @ (self.ratio - ratio)) ** 2 + self._scatter
        count = self.profile.pooled
        white = np.maximum(np.mean(squares / self._noises, axis=1) / count, _LEAST_WHITE)
        noises = self._noises * white[:, None]
        deviances = np.sum(squares / noises + count * np.log(noises), axis=1)
        best = int(np.argmin(deviances))
        fewest = int(np.flatnonzero(deviances <= deviances[best] + 1)[-1])
        noise, cautious = (Noise(white[n], _INVERSE_ION_COUNTS[n]) for n in (best, fewest))
        return Fit(parameters, ratio, float(deviances[best]), noise, cautious)


def _least(cost: Callable[[float], float], low: float, high: float) -> float:
    """Where a cost with one minimum is least. That is mostly at a bound, so those come first."""
    step = 5e-4 * (high - low)
    for bound, inward in ((high, -step), (low, step)):
        if not step or cost(bound) <= cost(bound + inward):
            return bound
    return float(minimize_scalar(cost, bounds=(low, high), options={"xatol": step}).x)
