"""The frequency through the decay: Guo et al.'s test of whether the orbit shrinks (Fig. 5)."""

import math
from dataclasses import dataclass

import numpy as np

from .pool import Floats, Profile

_WINDOWS = 5
_FOLLOWED_DECAY_TIMES = 3.0
_SIGNIFICANT_CHI_SQUARE = 22.0


@dataclass(frozen=True, eq=False)
class FrequencyTrack:
    """The frequency in consecutive windows, less its mean, and its change over `span_s`."""

    time_s: Floats
    offset_hz: Floats
    offset_sd_hz: Floats
    span_s: float
    shift_hz: float
    shift_sd_hz: float


def smooth_phase(profile: Profile) -> Floats:
    """The phase that the shots' own fits left over, or zero where it is only noise."""
    root = np.sqrt(profile.weight)
    terms = np.vander(profile.age / profile.age[-1], 6)
    size = np.maximum(np.abs(profile.ratio) - 1 / root, 1)
    design = terms * (root * size)[:, None]
    inverse = np.linalg.pinv(design)
    phase = np.zeros(len(root))
    for _ in range(8):
        phase += terms @ inverse @ (root * (profile.ratio * np.exp(-1j * phase)).imag)
    explained = design @ inverse @ (root * profile.ratio.imag)
    return phase if explained @ explained > _SIGNIFICANT_CHI_SQUARE else np.zeros(len(root))


def track_frequency(profile: Profile) -> FrequencyTrack:
    smooth = smooth_phase(profile)
    near = profile.age <= max(_FOLLOWED_DECAY_TIMES, profile.age[: _WINDOWS * 2][-1])
    time_s, turned = profile.time_s[near], (profile.ratio * np.exp(-1j * smooth))[near]
    cycles = (smooth[near] + np.angle(turned)) / (2 * math.pi)
    cycles += profile.drift_hz_per_s * time_s**2 / 2
    root = 2 * math.pi * np.sqrt(profile.weight[near]) * np.abs(turned)

    windows = np.array_split(np.arange(len(time_s)), min(_WINDOWS, len(time_s) // 2))
    offsets, sds = np.array([_top_term(time_s[w], cycles[w], root[w], 1) for w in windows]).T
    half_drift, half_drift_sd = _top_term(time_s, cycles, root, 2)
    span_s = float(np.ptp(time_s))
    return FrequencyTrack(
        time_s=np.array([time_s[window].mean() for window in windows]),
        offset_hz=offsets - np.average(offsets, weights=sds**-2),
        offset_sd_hz=sds,
        span_s=span_s,
        shift_hz=2 * half_drift * span_s,
        shift_sd_hz=2 * half_drift_sd * span_s,
    )


def _top_term(x: Floats, y: Floats, root_weight: Floats, degree: int) -> tuple[float, float]:
    """The highest coefficient of a weighted polynomial fit, and its standard deviation."""
    scale = float(np.ptp(x))
    terms = np.vander((x - x.mean()) / scale, degree + 1)
    influence = np.linalg.pinv(terms * root_weight[:, None])[0] / scale**degree
    return float(influence @ (y * root_weight)), float(np.linalg.norm(influence))
