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
from functools import cached_property, partial

import numpy as np
from scipy.optimize import leastsq, minimize_scalar
from scipy.special import expit, ndtri_exp

from .phase import smooth_phase
from .pool import Floats, Profile

Envelope = Callable[[Floats, Floats], Floats]

# A drop in deviance that two more parameters give by chance as rarely as 3 sigma.
DECISIVE = 11.8
# Each population holds at least 2% of the signal.
WIDEST_LOGIT = 3.9
# With no intercept known, up to this share of the decay may have other causes than collisions.
_UNKNOWN_INTERCEPT_SHARE = 0.5
# A shot's stated noise comes from its residuals, and so holds some of any misfit.
_LEAST_WHITE = 0.7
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


def two_rates(parameters: Floats, logit: float) -> tuple[float, float, float]:
    """The slow rate, the fast one, and the slow one's share, from their mean and deviation."""
    _, mean, deviation = parameters[:3]
    lever = math.exp(logit / 2)
    return mean - abs(deviation) / lever, mean + abs(deviation) * lever, float(expit(logit))


class Contest:
    """The candidate shapes of one profile, each fitted when first asked for."""

    def __init__(self, profile: Profile, intercept: Intercept | None = None) -> None:
        self.profile, self._intercept = profile, intercept
        self.ratio: Floats = (profile.ratio * np.exp(-1j * smooth_phase(profile))).real
        age, self._root = profile.age, np.sqrt(profile.weight)
        self._ages = np.array([age - profile.spread, age + profile.spread])

        # Amplitude and rate were fitted to each shot, so only what is orthogonal to them counts.
        self._plain = self._root[:, None] * np.vander(age, 2)
        rest = np.linalg.qr(self._plain, mode="complete")[0][:, 2:]
        self._wander = np.expm1(np.minimum.outer(age, age)) * np.outer(self._root, self._root)
        self._wander /= profile.pooled
        sizes, axes = np.linalg.eigh(rest.T @ self._wander @ rest)
        self._sizes, self._axes = np.maximum(sizes, 0), (rest @ axes).T
        self._scatter = np.einsum("ij,jk,ik->i", self._axes, profile.scatter, self._axes)
        self._noises = 1 + np.outer(_INVERSE_ION_COUNTS, self._sizes)

    @cached_property
    def exponential(self) -> Fit:
        return self._score(np.zeros(0), np.ones(len(self.ratio)))

    @cached_property
    def bent(self) -> Fit:
        """exp(-u) (1 + b u² / 2). The bend b is the variance of the rates in a mixture."""
        return self._polynomial(2)

    @cached_property
    def bend_sd(self) -> float:
        term = self._axes @ (self._root * self.profile.age**2 / 2)
        return float(np.sum(term**2 / self._variances(self.bent.cautious)) ** -0.5)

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

        def family(other: float) -> Envelope:
            return lambda p, age: p[0] * np.exp((1 - other) * age) / (1 + abs(p[1]) * age)

        return self._fit_family(family, [1.0, 1.5], low, high)

    @cached_property
    def mixture(self) -> Fit:
        """Parameters: amplitude, the rates' mean and deviation, the slow share's logit."""
        deviation = math.sqrt(np.clip(self.bent.parameters[0], 1e-4, 0.5))
        return self._fit_family(mixed, [1.0, 1.0, deviation], -WIDEST_LOGIT, WIDEST_LOGIT)

    def misfit(self, fit: Fit) -> float:
        """The RMS residual over the RMS signal."""
        residual = self._root * (self.ratio - fit.ratio)
        return float(np.linalg.norm(residual) / np.linalg.norm(self._root * self.ratio))

    def explains(self, fit: Fit) -> bool:
        """Whether nothing that matters is left over: no smooth trend, and no beats."""
        rough = fit.noise.white > 4
        beaten = fit.deviance - self.flexible.deviance > DECISIVE + 4
        return self.misfit(fit) < 0.003 or not (rough or beaten)

    def whitener(self, noise: Noise) -> Floats:
        """The matrix that gives the residuals unit variance."""
        covariance = noise.white * (np.eye(len(self._root)) + noise.per_ion * self._wander)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)) * self._root)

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

    def _fit_family(
        self, family: Callable[[float], Envelope], start: list[float], low: float, high: float
    ) -> Fit:
        """Search one bounded parameter, solving for the rest at each value. Renew the noise."""
        noise = self.flexible.noise
        for _ in range(2):
            whitener = self.whitener(noise)
            value = _least(partial(self._chi_square, family, start, whitener), low, high)
            best = self.solve(family(value), start, whitener)[0]
            fit = self._score(np.append(best, value), self._evaluate(family(value), best))
            if fit.noise.per_ion == noise.per_ion:
                break
            noise = fit.noise
        return fit

    def _chi_square(
        self,
        family: Callable[[float], Envelope],
        start: list[float],
        whitener: Floats,
        value: float,
    ) -> float:
        return self.solve(family(value), start, whitener)[1]

    def _variances(self, noise: Noise) -> Floats:
        return np.asarray(noise.white * (1 + noise.per_ion * self._sizes))

    def _polynomial(self, degree: int) -> Fit:
        age = self.profile.age
        terms = np.column_stack([age**n / math.factorial(n) for n in range(2, degree + 1)])
        design = self._axes @ (self._root[:, None] * terms)
        data = self._axes @ (self._root * self.ratio)
        root = np.ones(len(data))
        for _ in range(3):
            factors = np.linalg.lstsq(design * root[:, None], data * root)[0]
            fit = self._score(factors, 1 + terms @ factors)
            root = self._variances(fit.noise) ** -0.5
        level = np.linalg.lstsq(self._plain, self._root * (self.ratio - fit.ratio))[0]
        return replace(fit, ratio=fit.ratio + np.polyval(level, age))

    def _score(self, parameters: Floats, ratio: Floats) -> Fit:
        """The restricted likelihood, at the ion count and white noise that suit the fit best."""
        squares = (self._axes @ (self._root * (self.ratio - ratio))) ** 2 + self._scatter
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


def mixed(logit: float) -> Envelope:
    """Two exponentials, over exp(-age)."""

    def envelope(parameters: Floats, age: Floats) -> Floats:
        slow, fast, share = two_rates(parameters, logit)
        # The search may pass through rates that would overflow.
        early, late = np.exp((1 - max(fast, -5)) * age), np.exp((1 - max(slow, -5)) * age)
        return np.asarray(parameters[0] * (share * late + (1 - share) * early))

    return envelope
