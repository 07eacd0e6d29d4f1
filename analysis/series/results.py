"""The bodies of `ccs` records, and the views of the fits behind them."""

import math
from collections.abc import Iterable

from ...config.experiment import Experiment
from ...dsp.methods.budget import Budget
from ...dsp.methods.level_fit import SeriesFit
from ...dsp.methods.series import DecaySeries
from ...dsp.methods.slope import Estimate
from ...dsp.physics.constants import ANGSTROM2, ELECTRON_VOLT
from ..calibrations.values import ScaleCalibration
from ..version import code_version
from .shots import Fields, excitation_fields, scaled
from .tracks import Track

_REJECTED_IN_VIEW = 32

# Every `ccs` record has every key, so that tables and databases get the same columns.
_UNKNOWN = dict.fromkeys(
    (
        "intercept_per_s",
        "intercept_sd_per_s",
        "slope_m3_per_s",
        "ccs_bootstrap_sd_a2",
        "linearity_p",
        "density_source",
        "calibration",
        "calibration_difference",
        "reference",
        "standards_spread_a2",
    )
)


def unique(*groups: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(flag for group in groups for flag in group))


def estimate_fields(estimate: Estimate, name: str, unit: str = "") -> Fields:
    low, high = estimate.interval or (None, None)
    values = {"": estimate.value, "_sd": estimate.sd, "_low": low, "_high": high}
    return {f"{name}{part}{unit}": value for part, value in values.items()}


def count_fields(series: DecaySeries, fit: SeriesFit) -> Fields:
    return {
        "shots": fit.shots,
        "pressures": len(fit.x),
        "rejected": series.count - fit.shots,
        "left_out": series.missed,
        "linearity_p": fit.linearity_p,
        "estimator": fit.estimator,
        "notes": list(fit.notes) if fit.shared else [*fit.notes, "assumes_exponentials"],
    }


def context_fields(experiment: Experiment, track: Track) -> Fields:
    """What a reader needs to compare a result with another."""
    motion = track.motion
    return {
        "mz": track.ion.mz,
        "charge": track.ion.charge,
        "analyzer": experiment.analyzer.kind,
        "gas": experiment.gas.species,
        "temperature_k": experiment.gas.temperature,
        "energy_ev": scaled(motion.energy_j, 1 / ELECTRON_VOLT),
        "speed_m_s": motion.speed_m_s,
        **excitation_fields(track.key.excitation),
        "convention": experiment.analyzer.speed,
        "version": code_version(),
    }


def ccs_fields(
    experiment: Experiment,
    track: Track,
    method: str,
    ccs_m2: Estimate,
    budget: Budget,
    details: Fields,
    scale: ScaleCalibration | None,
) -> Fields:
    ccs = ccs_m2.times(1 / ANGSTROM2)
    shares = {f"systematic_{name}_a2": share for name, share in vars(budget).items()}
    shares = {"ccs_systematic_a2": budget.total, **shares}
    fields = {
        "ion": track.key.ion,
        "method": method,
        **estimate_fields(ccs, "ccs", "_a2"),
        **{key: ccs.value and ccs.value * share for key, share in shares.items()},
        **_UNKNOWN,
        **details,
        **context_fields(experiment, track),
        "flags": unique(ccs.flags, track.motion.flags),
    }
    return fields | _scale_fields(scale, ccs, fields["density_source"] or method)


def _scale_fields(calibration: ScaleCalibration | None, raw: Estimate, basis: str) -> Fields:
    """The calibrated value has keys and flags of its own: the raw one is never touched."""
    if calibration is None:
        return {}
    value = Estimate() if raw.value is None else calibration.scale.apply(raw.value, raw.sd)
    if calibration.basis not in (None, basis):
        value = Estimate(flags=("other_basis",))
    return {
        "ccs_drift_tube_a2": value.value,
        "ccs_drift_tube_sd_a2": value.sd,
        "drift_tube_scale": calibration.name,
        "drift_tube_flags": list(value.flags),
    }


def view_fields(
    series: DecaySeries,
    fit: SeriesFit,
    x_key: str,
    gain: float = 1.0,
    offset: float = 0.0,
    *,
    brief: bool = False,
) -> Fields:
    """A point for each level and for the latest rejected shots, in rising x, with the fit."""
    # Against another ion, whose own intercept is unknown, no point is known to be without gas.
    without_gas = (
        None if fit.shared and fit.shared.x and not offset else fit.line.at(-offset / gain)
    )
    columns = (fit.x, fit.y, fit.y_sd if fit.freedom else fit.y_sd * math.nan, fit.counts)
    points: list[tuple[float, float, float | None, int, bool, str | None]] = [
        (x, y, None if math.isnan(sd) else sd, round(count), True, None)
        for x, y, sd, count in zip(*(column.tolist() for column in columns), strict=True)
    ]
    points += [
        (shot.x, shot.y, shot.y * shot.relative_sd or None, 1, False, shot.label)
        for shot in series.rejected[-_REJECTED_IN_VIEW:]
    ]
    x, y, sd, shots, used, labels = zip(*sorted(points, key=lambda point: point[0]), strict=True)
    return {
        x_key: [offset + gain * place for place in x],
        "decay_per_s": list(y),
        "decay_sd_per_s": list(sd),
        "shots": list(shots),
        "used": list(used),
        "labels": list(labels),
        "rejected": series.count - fit.shots,
        "fit_per_s": [fit.line.at(place) for place in x],
        "fit_sd_per_s": [fit.line.sd_at(place) if fit.freedom else None for place in x],
        "estimator": fit.estimator,
        "flags": list(fit.flags),
        "excess_per_s": fit.shared and fit.shared.y.excess,
        "envelope": fit.shared.y.drawing(without_gas) if fit.shared and not brief else None,
    }
