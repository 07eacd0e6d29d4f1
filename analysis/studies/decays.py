"""The bodies of `shape` and `populations` records, live and offline."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...config.experiment import Experiment
from ...dsp.lines.shapes import Intercept, Population, Populations, Profile, Shape
from ...dsp.lines.shapes.populations import SMALLEST_SPLIT
from ...dsp.physics import collisions
from ...dsp.physics.collisions import CollisionModel
from ...dsp.physics.constants import ANGSTROM2
from ..series.results import unique
from ..version import code_version
from .findings import Fields

_CONTEXT = (
    *("gas", "temperature_k", "energy_ev", "speed_m_s", "convention"),
    *("density_source", "calibration", "reference"),
)
_SYSTEMATIC = ("density", "temperature", "speed", "reference")
_OF_POPULATION = (
    *("decay_per_s", "decay_sd_per_s", "decay_low_per_s", "decay_high_per_s"),
    *("fraction", "fraction_low", "fraction_high"),
)
_OF_CROSS_SECTION = ("ccs_a2", "ccs_sd_a2", "ccs_low_a2", "ccs_high_a2", "ccs_systematic_a2")
# These are what the two studies are about, so they say nothing new there.
_ANSWERED_FLAGS = ("not_exponential",)
_OF_DECAY = {
    "exponential": "The decay is exponential",
    "unknown": "The signal is too weak or short to tell an exponential from a hard-sphere decay",
    "hard_sphere": "The decay is a hard-sphere one, as when collisions only slow the ions down",
    "two_rates": "The decay is not one exponential, but two rates fit it",
    "other": "The decay follows none of the models, as when the packet dephases or lines overlap",
}
_OF_VERDICT = {
    "holds": "The single-collision assumption holds.",
    "fails": "The single-collision assumption fails: the decay rate gives no cross section.",
    "doubtful": "The single-collision assumption is in doubt.",
    "undecided": "The single-collision assumption could not be tested.",
}


@dataclass(frozen=True)
class Subject:
    """An ion, and what else is known of it: `result` is its latest `ccs` record, if any."""

    ion: str | None
    experiment: Experiment | None = None
    excitation: Mapping[str, Any] = field(default_factory=dict)
    result: Mapping[str, Any] = field(default_factory=dict)
    stated_intercept: float | None = None

    @property
    def intercept(self) -> Intercept | None:
        rate = self.result.get("intercept_per_s")
        if rate is not None and "zero_intercept" not in self.result["flags"]:
            return Intercept(rate, self.result.get("intercept_sd_per_s") or 0.0)
        return None if self.stated_intercept is None else Intercept(self.stated_intercept)

    def rate_per_a2(self, profile: Profile) -> float | None:
        """N v, from the line's mean cross section, so that any calibration carries over."""
        rate = profile.decay_per_s - (self.intercept or Intercept(0)).per_s
        ccs = self.result.get("ccs_a2")
        return rate / ccs if ccs and rate > 0 else None

    def langevin_rate(self, profile: Profile) -> float | None:
        per_a2, speed = self.rate_per_a2(profile), self.result.get("speed_m_s")
        if not (per_a2 and speed and self.experiment and self.ion):
            return None
        ion, gas = self.experiment.ions[self.ion], self.experiment.gas.build()
        density = per_a2 / ANGSTROM2 / speed
        return collisions.decay_rate(CollisionModel.LANGEVIN, ion, gas, 0.0, speed, density)

    def fields(self, profile: Profile, method: str) -> Fields:
        return {
            "ion": self.ion,
            "method": method,
            "frequency_hz": profile.frequency_hz,
            "decay_per_s": profile.decay_per_s,
            "intercept_per_s": self.intercept and self.intercept.per_s,
            "shots": profile.shots,
            "snr": profile.snr,
            **self.excitation,
            **{key: self.result.get(key) for key in _CONTEXT},
            "version": code_version(),
        }


def shape_fields(subject: Subject, profile: Profile, shape: Shape) -> Fields:
    track = shape.frequency
    frequency = "the frequency is steady"
    if not shape.frequency_steady:
        frequency = (
            f"the frequency moves by {track.shift_hz:+.3g} Hz in {track.span_s:.3g} s, so the "
            "orbit shrinks or the space charge fades"
        )
    langevin = " Langevin damping alone would give this rate." * bool(shape.langevin_possible)
    return {
        **subject.fields(profile, "shape"),
        "single_collision": shape.verdict,
        "decay": shape.decay,
        "bend": shape.bend,
        "bend_sd": shape.bend_sd,
        "exponential_sigma": shape.exponential_sigma,
        "frequency_steady": shape.frequency_steady,
        "shift_hz": track.shift_hz,
        "shift_sd_hz": track.shift_sd_hz,
        "span_s": track.span_s,
        "langevin_per_s": subject.langevin_rate(profile),
        "message": f"{_OF_VERDICT[shape.verdict]} {_OF_DECAY[shape.decay]}; {frequency}.{langevin}",
        "flags": [flag for flag in profile.flags if flag not in _ANSWERED_FLAGS],
    }


def populations_fields(subject: Subject, profile: Profile, found: Populations) -> Fields:
    per_a2, result = subject.rate_per_a2(profile), subject.result
    fields = {
        **subject.fields(profile, "populations"),
        "verdict": found.verdict,
        "evidence_sigma": found.evidence_sigma,
        "over_hard_sphere_sigma": found.over_hard_sphere_sigma,
        "hard_sphere_intercept_per_s": found.hard_sphere_intercept_per_s,
        "split": found.split,
        "split_limit": found.split_limit,
        "mean_ccs_a2": result.get("ccs_a2"),
    }
    for name, one in zip(("slow", "fast"), found.populations or (None, None), strict=True):
        own = {key: one and getattr(one, key) for key in _OF_POPULATION}
        own |= dict.fromkeys(_OF_CROSS_SECTION)
        if one and per_a2:
            own |= _cross_section(one, subject, per_a2)
        fields |= {f"{name}_{key}": value for key, value in own.items()}
    for source in _SYSTEMATIC:
        size = result.get(f"systematic_{source}_a2")
        fields[f"systematic_{source}_share"] = size and size / result["ccs_a2"]
    of_ccs = (result["flags"] if per_a2 else ["no_cross_section"]) if found.populations else []
    flags = unique(profile.flags, found.flags, of_ccs)
    return fields | {
        "message": _message(profile, found),
        "flags": [flag for flag in flags if flag not in _ANSWERED_FLAGS],
    }


def _cross_section(one: Population, subject: Subject, per_a2: float) -> Fields:
    mean = subject.result
    ccs = (one.decay_per_s - (subject.intercept or Intercept(0)).per_s) / per_a2
    if ccs <= 0:
        return {}
    of_mean = mean.get("ccs_sd_a2") or 0.0
    below = math.hypot((one.decay_per_s - one.decay_low_per_s) / per_a2, 1.96 * of_mean)
    above = math.hypot((one.decay_high_per_s - one.decay_per_s) / per_a2, 1.96 * of_mean)
    systematic = mean["ccs_systematic_a2"] * ccs / mean["ccs_a2"]
    values = (ccs, (below + above) / 3.92, max(ccs - below, 0.0), ccs + above, systematic)
    return dict(zip(_OF_CROSS_SECTION, values, strict=True))


def _message(profile: Profile, found: Populations) -> str:
    limit = f"{max(found.split_limit, SMALLEST_SPLIT):.0%} either side of their mean"
    match found.verdict:
        case "one_population":
            return f"One rate fits. Two equal populations would have to lie within {limit}."
        case "too_weak":
            # Equal populations 25% either side bend the decay by 1/16. Five sigmas will show that.
            shots = math.ceil(profile.shots * max((5 * 16 * found.contest.bend_sd) ** 2, 2))
            return (
                f"The signal is too weak or rough to tell: it could hide two populations {limit}. "
                f"Showing a split of 25% takes about {float(f'{shots:.2g}'):,.0f} such shots."
            )
        case "hard_sphere":
            return (
                "The decay is not one exponential, but a hard-sphere decay of one population "
                "explains it as well as two populations do. Raise the collision energy."
            )
        case "other_shape":
            return "Neither one rate nor two fit the decay. Look at it with `crafti shape`."
    mimic = found.hard_sphere_intercept_per_s
    return (
        f"Two rates fit better than one by {found.evidence_sigma:.1f} sigma, and better than a "
        f"hard-sphere decay by {found.over_hard_sphere_sigma:.1f} sigma."
    ) + (f" A hard-sphere decay would need an intercept of {mimic:.3g} /s." if mimic else "")
