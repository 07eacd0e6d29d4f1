"""The bias of a least-squares decay rate where isotopes overlap and their delay is fitted too.

It is about 2.5 times the squared relative error. One shot hides it, but a series of weak shots
would carry it into the slope.
"""

import numpy as np

from .model import Fit

# Below this relative error the bias is under 0.01%, and above the other the expansion fails.
_WORTH_IT, _STILL_VALID = 0.006, 0.15


def decay_bias(fit: Fit, tone: int) -> float:
    """To second order in the noise: -(JᵀJ)⁻¹ Jᵀ d / 2, with d the model's mean curvature."""
    form, decay = fit.model.tones[tone], fit.decays[tone]
    if form.delay_s is None or form.delay_known:
        return 0.0
    if not _WORTH_IT * decay < fit.decay_sd(tone) < _STILL_VALID * decay:
        return 0.0
    weights, lags, delay = fit.locked_lines(tone)
    time = fit.grid.elapsed_s * decay
    lags, delay = lags[:, np.newaxis] / decay, delay * decay
    lines = weights[:, np.newaxis] * np.exp(1j * lags * (time + delay) - time)
    lines *= fit.amplitude(tone) / fit.noise
    # How each line's exponent changes with decay rate, frequency, size, phase and delay.
    slopes = np.array(np.broadcast_arrays(-time, 1j * time, 1, 1j, 1j * lags))
    jacobian = (slopes * lines).sum(axis=1)
    covariance = np.linalg.inv((jacobian.conj() @ jacobian.T).real)
    curvature = (slopes * np.tensordot(covariance, slopes, 1)).sum(axis=0) * lines
    return float(-decay / 2 * covariance[0] @ (jacobian.conj() @ curvature.sum(axis=0)).real)
