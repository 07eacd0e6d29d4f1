"""Fit an arrival-time distribution with one transport solution for each conformer."""

import math
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ...errors import InputError
from ...physics.constants import BOLTZMANN
from . import transport
from .arrivals import Arrivals, Peak, find_peak

Floats = NDArray[np.float64]

MOST_CONFORMERS = 6
_MOST_FITTED_BINS = 20_000
_DECISIVE_CHI_SQUARE = 16.0


class Source(StrEnum):
    """Eqs. 20, 22, 24 and 28."""

    DELTA = "delta"
    SQUARE = "square"
    GAUSSIAN = "gaussian"
    FLUX = "flux"


@dataclass(frozen=True)
class Swarm:
    """What is known of the ions' journey.

    `diffusion` is D / (v L), which `low_field_diffusion` gives. One width, shared by all
    conformers, is fitted: the diffusion for a delta source or the flux, and for the other two the
    pulse's duration (its full length if square, its standard deviation if Gaussian). `fixed_width`
    takes both as given, as the guide does. `aperture` is the entrance's radius over the length.
    """

    source: Source = Source.FLUX
    dead_time_s: float = 0.0
    diffusion: float | None = None
    pulse_s: float | None = None
    aperture: float = math.inf
    fixed_width: bool = False

    @property
    def pulsed(self) -> bool:
        return self.source in (Source.SQUARE, Source.GAUSSIAN)


def low_field_diffusion(voltage_v: float, temperature_k: float, charge_c: float) -> float:
    """D / (v L) = k T / (q V): the mobility cancels."""
    return BOLTZMANN * temperature_k / (charge_c * voltage_v)


@dataclass(frozen=True, eq=False)
class Conformer:
    """`arrival_s` is L / v plus the dead time. `intensity` is its part of the fitted curve."""

    arrival_s: float
    arrival_sd_s: float
    fraction: float
    fraction_sd: float
    intensity: Floats


@dataclass(frozen=True, eq=False)
class ConformerFit:
    """Conformers in order of arrival. `misfit` is the RMS residual of the peak over its height."""

    conformers: tuple[Conformer, ...]
    arrivals: Arrivals
    model: Floats
    background: float
    diffusion: float
    pulse_s: float | None
    misfit: float
    flags: tuple[str, ...]


class _Model:
    """Parameters: background, then each area, each drift time, and the log of any free width."""

    def __init__(self, arrivals: Arrivals, swarm: Swarm, count: int, width_s: float) -> None:
        self.swarm, self.count, self.step_s = swarm, count, arrivals.step_s
        # A bin collects ions throughout its length, which matters when it is as wide as the peak.
        parts = int(np.clip(8 * self.step_s / width_s, 2, 40))
        nodes, weights = np.polynomial.legendre.leggauss(parts)
        times = arrivals.time_s[:, None] - swarm.dead_time_s + nodes * self.step_s / 2
        self._times, self._weights = np.maximum(times, 1e-9 * self.step_s), weights / 2

    def widths(self, parameters: Floats) -> tuple[float, float]:
        """The diffusion and the pulse's duration."""
        diffusion, pulse = self.swarm.diffusion or 0.0, self.swarm.pulse_s or 0.0
        if self.swarm.fixed_width:
            return diffusion, pulse
        free = math.exp(parameters[-1])
        return (diffusion, free) if self.swarm.pulsed else (free, 0.0)

    def parts(self, parameters: Floats) -> Floats:
        areas, drifts = parameters[1 : 1 + 2 * self.count].reshape(2, -1)
        shapes = [self._rate(1 / drift, *self.widths(parameters)) for drift in drifts]
        return np.asarray(areas[:, None] * (np.array(shapes) @ self._weights) * self.step_s)

    def curve(self, parameters: Floats) -> Floats:
        return np.asarray(parameters[0] + self.parts(parameters).sum(axis=0))

    def _rate(self, v: float, diffusion: float, pulse_s: float) -> Floats:
        """Arrivals per second, for one ion, in a tube of length 1."""
        journey = (1.0, self._times, v, diffusion * v)
        match self.swarm.source:
            case Source.DELTA:
                return v * transport.delta_source(*journey)
            case Source.SQUARE:
                return v * transport.square_source(*journey, v * pulse_s / 2)
            case Source.GAUSSIAN:
                return v * transport.gaussian_source(*journey, v * pulse_s)
        passed = -math.expm1(-(self.swarm.aperture**2) / (4 * diffusion))
        return transport.exit_flux(*journey, self.swarm.aperture) / passed


def fit_conformers(arrivals: Arrivals, count: int = 1, swarm: Swarm | None = None) -> ConformerFit:
    """Weighted least squares, with a variance that grows with the signal as that of counts does."""
    swarm = swarm or Swarm()
    peak = find_peak(arrivals)
    margin = max((peak.stop - peak.start) // 2, 8)
    window = slice(max(peak.start - margin, 0), peak.stop + margin)
    near = Arrivals(arrivals.time_s[window], arrivals.intensity[window])
    _check(near, peak, count, swarm)

    # In units of the peak's height, so that the tolerances suit counts and amperes alike.
    height = float(near.intensity.max()) - peak.background
    data = (near.intensity - peak.background) / height
    model = _Model(near, swarm, count, peak.width_s / count)
    parameters = _search(model, near, data, np.ones(len(data)), peak)
    for _ in range(2):
        variance = _variance(model, parameters, data, peak.noise / height)
        sd = np.sqrt(variance + 0.01 * variance.max())
        parameters, jacobian = _refine(model, data, sd, parameters)

    variance = _variance(model, parameters, data, peak.noise / height)
    scale = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-30)
    influence = np.linalg.pinv(jacobian / scale, rcond=1e-12) / scale[:, None] / sd
    conformers = _conformers(model, parameters, (influence * variance) @ influence.T, height)
    curve = model.curve(parameters)
    on_peak = _on_peak(curve - parameters[0])
    residuals = (data - curve)[on_peak]
    misfit = float(np.sqrt(np.mean(residuals**2)))
    diffusion, pulse_s = model.widths(parameters)
    too_narrow = swarm.fixed_width and misfit > 0.1
    doubts = {
        "poor_fit": too_narrow or (misfit > 0.01 and _runs_together(residuals)),
        "unresolved": not _are_resolved(conformers)
        or _fewer_will_do(model, near, data, curve, sd, peak),
        "coarse_bins": len(residuals) < 2 * len(parameters),
    }
    flags = peak.flags + tuple(flag for flag, raised in doubts.items() if raised)
    fitted, background = peak.background + height * curve, peak.background + height * parameters[0]
    return ConformerFit(
        conformers, near, fitted, float(background), diffusion, pulse_s or None, misfit, flags
    )


def _check(near: Arrivals, peak: Peak, count: int, swarm: Swarm) -> None:
    if not 1 <= count <= MOST_CONFORMERS:
        raise InputError(f"1 to {MOST_CONFORMERS} conformers can be fitted, not {count}")
    if swarm.diffusion is None and (swarm.pulsed or swarm.fixed_width):
        raise InputError("this fit needs the diffusion: give the voltage, temperature and charge")
    if swarm.pulse_s is None and swarm.pulsed and swarm.fixed_width:
        raise InputError(f"a {swarm.source} source of fixed width needs the pulse's duration")
    if peak.mean_s - peak.width_s <= swarm.dead_time_s:
        raise InputError("the ions arrive before the dead time is over: check it, and the times")
    if len(near.time_s) < 2 * count + 4:
        raise InputError(f"{len(near.time_s)} bins are too few for this fit: export a wider range")
    if len(near.time_s) > _MOST_FITTED_BINS:
        raise InputError(f"the peaks span over {_MOST_FITTED_BINS:,} bins: fold or crop the scans")


def _search(model: _Model, near: Arrivals, data: Floats, sd: Floats, peak: Peak) -> Floats:
    tries = [_refine(model, data, sd, start)[0] for start in _starts(near, data, peak, model)]
    return min(tries, key=lambda found: _chi_square(data, model.curve(found), sd))


def _chi_square(data: Floats, curve: Floats, sd: Floats) -> float:
    return float(np.sum(((data - curve) / sd) ** 2))


def _fewer_will_do(
    model: _Model, near: Arrivals, data: Floats, curve: Floats, sd: Floats, peak: Peak
) -> bool:
    """Two narrow peaks can stand in for one wide one, each with a small formal error."""
    if model.count == 1:
        return False
    fewer = _Model(near, model.swarm, model.count - 1, peak.width_s / model.count)
    simpler = fewer.curve(_search(fewer, near, data, sd, peak))
    return _chi_square(data, simpler, sd) - _chi_square(data, curve, sd) < _DECISIVE_CHI_SQUARE


def _starts(near: Arrivals, data: Floats, peak: Peak, model: _Model) -> list[Floats]:
    """Conformers at quantiles of the distribution, in several ways, so that none is passed over."""
    count, swarm = model.count, model.swarm
    signal = np.where(data > 0.02, data, 0)
    cumulative = (np.cumsum(signal) - signal / 2) / signal.sum()
    even = (np.arange(count) + 0.5) / count
    spreads = [even, even**2.5, 1 - even[::-1] ** 2.5, np.linspace(0.02, 0.98, count)]
    width_s = signal.sum() * near.step_s / math.sqrt(2 * math.pi) / math.sqrt(count)
    width = width_s if swarm.pulsed else (width_s / (peak.mean_s - swarm.dead_time_s)) ** 2 / 2
    starts = []
    for quantiles in spreads if count > 1 else [even]:
        drifts = np.interp(quantiles, cumulative, near.time_s) - swarm.dead_time_s
        start = [0, *[signal.sum() / count] * count, *np.maximum(drifts, near.step_s)]
        starts.append(np.array(start if swarm.fixed_width else [*start, math.log(width)]))
    return starts


def _refine(model: _Model, data: Floats, sd: Floats, start: Floats) -> tuple[Floats, Floats]:
    """The best parameters, and the Jacobian of the weighted residuals there."""
    count = model.count
    units, low, high = np.ones(len(start)), np.full(len(start), -40.0), np.full(len(start), np.inf)
    units[1 + count : 1 + 2 * count] = model.step_s
    low[1 : 1 + count], low[1 + count : 1 + 2 * count], high[1 + 2 * count :] = 0, 0.01, 5
    found = least_squares(
        lambda scaled: (model.curve(scaled * units) - data) / sd,
        np.clip(start / units, low, high),
        bounds=(low, high),
        x_scale="jac",
        max_nfev=100,
    )
    return found.x * units, found.jac / units


def _on_peak(signal: Floats) -> NDArray[np.bool_]:
    return signal >= 0.03 * float(signal.max())


def _variance(model: _Model, parameters: Floats, data: Floats, noise: float) -> Floats:
    """The baseline's noise plus a part in proportion to the signal, scaled to the residuals."""
    signal = np.maximum(model.parts(parameters).sum(axis=0), 1e-30)
    used = _on_peak(signal)
    count = np.count_nonzero(used)
    squares = (
        (data - parameters[0] - signal)[used] ** 2 * count / max(count - len(parameters) + 1, 1)
    )
    gain = 1.0
    for _ in range(6):
        weights = signal[used] / (gain * signal[used] + noise**2) ** 2
        gain = max(float(weights @ (squares - noise**2) / (weights @ signal[used])), 1e-24)
    return np.asarray(gain * signal + noise**2)


def _conformers(
    model: _Model, parameters: Floats, covariance: Floats, height: float
) -> tuple[Conformer, ...]:
    count = model.count
    areas, drifts = parameters[1 : 1 + 2 * count].reshape(2, -1)
    fractions = areas / areas.sum()
    gradient = (np.eye(count) - fractions[:, None]) / areas.sum()
    shares = gradient @ covariance[1 : 1 + count, 1 : 1 + count] @ gradient.T
    parts = model.parts(parameters)
    return tuple(
        Conformer(
            float(drifts[at]) + model.swarm.dead_time_s,
            math.sqrt(covariance[1 + count + at, 1 + count + at]),
            float(fractions[at]),
            math.sqrt(max(shares[at, at], 0)),
            height * parts[at],
        )
        for at in np.argsort(drifts)
    )


def _runs_together(residuals: Floats) -> bool:
    """Whether neighbouring residuals agree more than noise would: von Neumann's ratio."""
    likeness = 1 - np.sum(np.diff(residuals) ** 2) / (2 * residuals @ residuals)
    return bool(likeness * math.sqrt(len(residuals)) > 2.5)


def _are_resolved(conformers: tuple[Conformer, ...]) -> bool:
    """Whether each conformer is needed, and arrives clearly apart from the next."""
    needed = all(one.fraction > max(3 * one.fraction_sd, 1e-3) for one in conformers)
    return needed and all(
        later.arrival_s - one.arrival_s > 3 * (one.arrival_sd_s + later.arrival_sd_s)
        for one, later in pairwise(conformers)
    )
