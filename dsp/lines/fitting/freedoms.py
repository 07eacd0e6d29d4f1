"""The ways in which a fit of several lines can change without changing their common decay rate."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Complexes
from .model import Fit
from .solver import DECAY, DELAY, DRIFT, FREQUENCY, IMAG, LAG, RATIO, REAL, WEIGHT


def freedoms(fit: Fit, own: Sequence[int]) -> Complexes:
    """A row for each: the model's derivative by a fitted parameter.

    The decay rates of the tones in `own` appear only as differences that keep their weighted mean.
    These freedoms take up part of any bend in the envelope, which `shapes` has to allow for.
    """
    model, time = fit.model, fit.grid.elapsed_s
    rows = np.zeros((len(fit.values), len(time)), np.complex128)
    for slot, constant in zip(model.slots, model.constants, strict=True):
        value = fit.values[slot[: DRIFT + 1]]
        offset_hz = constant[RATIO] * value[FREQUENCY] - fit.grid.centre_hz
        turns = (offset_hz + value[DRIFT] * time / 2) * time
        phase = 2 * math.pi * turns + constant[LAG] * value[DELAY]
        shape = constant[WEIGHT] * np.exp(1j * phase - value[DECAY] * time)
        line = complex(value[REAL], value[IMAG]) * shape
        rows[slot[REAL]] += shape
        rows[slot[IMAG]] += 1j * shape
        rows[slot[DECAY]] -= time * line
        rows[slot[FREQUENCY]] += 2j * math.pi * constant[RATIO] * time * line
        rows[slot[DELAY]] += 1j * constant[LAG] * line
        rows[slot[DRIFT]] += 1j * math.pi * time**2 * line
    lead = model.firsts[own[0]]
    for tone in own[1:]:
        rows[model.firsts[tone]] -= (fit.snrs[tone] / fit.snrs[own[0]]) ** 2 * rows[lead]
    return np.array(rows[model.free[model.free != lead]])
