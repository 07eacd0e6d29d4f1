"""Multi-CRAFTI and Orbitrap: cross sections relative to another ion's, with no pressure known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import fmean, stdev

from ..errors import InputError
from .slope import Estimate, fit_series, slope_of

_EQUAL_ENERGIES = 0.05
# The share of its own excitation that an ion may pick up from another's burst.
_STRAY_EXCITATION = 0.05
_CLEAR_LINEWIDTHS = 10


def cross_section_ratio(
    decay_per_s: Sequence[float],
    reference_decay_per_s: Sequence[float],
    speed_ratio: float,
    *,
    decay_sd_per_s: Sequence[float] | None = None,
    reference_decay_sd_per_s: Sequence[float] | None = None,
) -> Estimate:
    """σ / σ_ref, from both ions' decay rates in the same transients and v / v_ref.

    Over several pressures one rate is regressed on the other, and both intercepts drop out. At
    one pressure this is eq. 3 of Pope et al. (2022), which they bias: the result is flagged.
    """
    if not speed_ratio > 0:
        raise InputError(f"the ratio of speeds must be positive, not {speed_ratio}")
    fit = fit_series(
        reference_decay_per_s, decay_per_s, reference_decay_sd_per_s, decay_sd_per_s, paired=True
    )
    return slope_of(fit).times(1 / speed_ratio)


def orbitrap_cross_section(
    decay_per_s: Sequence[float],
    frequency_hz: float,
    reference_decay_per_s: Sequence[float],
    reference_frequency_hz: float,
    reference_ccs_m2: float,
) -> Estimate:
    """σ = σ_ref (c / c_ref) (f_ref / f), in m2: on one path, speed goes as frequency."""
    speed_ratio = frequency_hz / reference_frequency_hz
    ratio = cross_section_ratio(decay_per_s, reference_decay_per_s, speed_ratio)
    return ratio.times(reference_ccs_m2)


@dataclass(frozen=True)
class Consensus:
    """The mean over several standards. `spread` is the standard deviation of their results."""

    estimate: Estimate
    spread: float | None = None


def combine_standards(
    estimates: Sequence[Estimate], shared: Sequence[float] | None = None
) -> Consensus:
    """The plain mean, as Pope et al. take it: a standard's fault does not shrink with its noise.

    `shared` is the part of each estimate's variance that is the analyte's own noise in the same
    transients. By default the estimates are independent.
    """
    flags = tuple(dict.fromkeys(flag for estimate in estimates for flag in estimate.flags))
    parts = zip(estimates, shared or [0.0] * len(estimates), strict=True)
    known = [(estimate, share) for estimate, share in parts if estimate.value is not None]
    values = [estimate.value or 0.0 for estimate, _ in known]
    if not values:
        return Consensus(Estimate(flags=flags))
    mean = Estimate(fmean(values), None, min(estimate.freedom for estimate, _ in known), flags)
    errors = [(estimate.sd, share) for estimate, share in known if estimate.sd is not None]
    if len(errors) == len(values):
        variance = sum(sd**2 for sd, _ in errors)
        variance += 2 * sum(a * b * math.sqrt(f * g) for (a, f), (b, g) in combinations(errors, 2))
        mean = replace(mean, sd=math.sqrt(variance) / len(values))
    return Consensus(mean, stdev(values) if len(values) > 1 else None)


def energies_differ(energy_j: float, reference_energy_j: float) -> bool:
    return abs(math.log(energy_j / reference_energy_j)) > _EQUAL_ENERGIES


def too_close(apart_hz: float, fwhm_hz: float, burst_s: float | None = None) -> bool:
    """Whether two lines overlap, or a burst on one ion also excites the other.

    A burst of duration T reaches at most 1 / (π Δf T) of its full effect at Δf off resonance.
    """
    if abs(apart_hz) < _CLEAR_LINEWIDTHS * fwhm_hz:
        return True
    return burst_s is not None and math.pi * abs(apart_hz) * burst_s * _STRAY_EXCITATION < 1
