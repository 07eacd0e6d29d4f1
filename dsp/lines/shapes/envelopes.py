"""The rivals of one exponential, each over exp(-age), with rates in units of the line's own."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from .pool import Floats

# Parameters and ages in, the envelope out.
Envelope = Callable[[Floats, Floats], Floats]


def braked(intercept: float) -> Envelope:
    """Hard spheres, a exp(-c0 u) / (1 + k u). Parameters: a and k."""
    return lambda p, age: p[0] * np.exp((1 - intercept) * age) / (1 + abs(p[1]) * age)


def mixed(logit: float) -> Envelope:
    """Two exponentials, given the slow one's share. Parameters: as for `two_rates`."""

    def envelope(parameters: Floats, age: Floats) -> Floats:
        slow, fast, share = two_rates(parameters, logit)
        # The search may pass through rates that would overflow.
        early, late = np.exp((1 - max(fast, -5)) * age), np.exp((1 - max(slow, -5)) * age)
        return np.asarray(parameters[0] * (share * late + (1 - share) * early))

    return envelope


def two_rates(parameters: Floats, logit: float) -> tuple[float, float, float]:
    """The slow rate, the fast one, and the slow one's share.

    The parameters are the amplitude and the rates' mean and deviation, which the data fix far
    better than the rates themselves.
    """
    _, mean, deviation = parameters[:3]
    lever = math.exp(logit / 2)
    return mean - abs(deviation) / lever, mean + abs(deviation) * lever, float(expit(logit))


def best_pair(rates: Floats, singles: Floats, data: Floats) -> list[float]:
    """The parameters and logit of the two rows of `singles` whose positive sum fits best."""
    slow, fast = np.triu_indices(len(rates), 1)
    gram, along = singles @ singles.T, singles @ data
    a, b, c = gram[slow, slow], gram[slow, fast], gram[fast, fast]
    sizes = np.array([c * along[slow] - b * along[fast], a * along[fast] - b * along[slow]])
    sizes /= np.maximum(a * c - b**2, 1e-12 * a * c + 1e-300)
    explained = (sizes[0] * along[slow] + sizes[1] * along[fast]) * np.all(sizes > 0, axis=0)
    best = int(np.argmax(explained))
    if explained[best] <= 0:
        return [1.0, 1.0, 0.1, 0.0]
    shares, pair = sizes[:, best] / sizes[:, best].sum(), rates[[slow[best], fast[best]]]
    deviation = math.sqrt(shares.prod()) * (pair[1] - pair[0])
    return [sizes[:, best].sum(), shares @ pair, deviation, math.log(shares[0] / shares[1])]
