"""Does one collision remove an ion? Guo et al. test the decay's shape and its frequency."""

import math
from dataclasses import dataclass, field
from typing import Literal

from .fits import DECISIVE, Contest, Intercept, as_sigmas
from .phase import FrequencyTrack, track_frequency
from .pool import Profile

Decay = Literal["exponential", "hard_sphere", "two_rates", "other", "unknown"]
Verdict = Literal["holds", "fails", "doubtful", "undecided"]

# A rate that changes by less than this in one decay time moves a cross section by about as much.
_HARMLESS_BEND = 0.01
# A shift under this share of the linewidth changes the fitted rate by well under 1%.
_HARMLESS_SHIFT = 0.2


@dataclass(frozen=True, eq=False)
class Shape:
    """`bend` is the b of exp(-u) (1 + b u² / 2): the share that the rate loses in a decay time.

    It is 0 for an exponential, about 1 for hard spheres, and negative for a packet that
    dephases. `exponential_sigma` is the evidence for an exponential over a hard-sphere decay, and
    is negative when it points the other way.
    """

    verdict: Verdict
    decay: Decay
    bend: float
    bend_sd: float
    exponential_sigma: float
    frequency: FrequencyTrack
    frequency_steady: bool
    langevin_possible: bool | None
    contest: Contest = field(repr=False)


def judge_shape(
    profile: Profile, intercept: Intercept | None = None, langevin_per_s: float | None = None
) -> Shape:
    """Langevin damping is exponential too: only its rate, `langevin_per_s`, can rule it out."""
    contest = Contest(profile, intercept)
    lead = contest.hard_sphere.deviance - contest.exponential.deviance
    decay = _decay(contest, lead)

    track = track_frequency(profile)
    harmless_hz = _HARMLESS_SHIFT * profile.decay_per_s / math.pi
    steady = abs(track.shift_hz) < max(3.5 * track.shift_sd_hz, harmless_hz)
    collisional = profile.decay_per_s - (intercept.per_s if intercept else 0)
    langevin = None if langevin_per_s is None else collisional < 3 * langevin_per_s

    verdict: Verdict = "doubtful"
    if decay == "hard_sphere":
        verdict = "fails"
    elif steady and not langevin and decay in ("exponential", "unknown"):
        verdict = "holds" if decay == "exponential" else "undecided"
    return Shape(
        verdict=verdict,
        decay=decay,
        bend=float(contest.bent.parameters[0]),
        bend_sd=contest.bend_sd,
        exponential_sigma=math.copysign(as_sigmas(abs(lead)), lead),
        frequency=track,
        frequency_steady=steady,
        langevin_possible=langevin,
        contest=contest,
    )


def _decay(contest: Contest, lead: float) -> Decay:
    exponential, bend = contest.exponential, float(contest.bent.parameters[0])
    bent = exponential.deviance - contest.bent.deviance > DECISIVE and abs(bend) > _HARMLESS_BEND
    if not bent and lead > -DECISIVE:
        if not contest.explains(exponential) and contest.misfit(exponential) > _HARMLESS_BEND:
            return "other"
        return "exponential" if lead > DECISIVE else "unknown"
    if bend < 0:
        return "other"
    hard_sphere, mixture = contest.hard_sphere, contest.mixture
    if hard_sphere.deviance - mixture.deviance < DECISIVE and contest.explains(hard_sphere):
        return "hard_sphere"
    return "two_rates" if contest.explains(mixture) else "other"
