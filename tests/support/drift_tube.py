"""A drift tube whose ions are drawn one by one, without the equations under test."""

import numpy as np
from scipy import constants as codata

LENGTH_M, TEMPERATURE_K, DEAD_TIME_S = 0.051, 301.8, 680e-6
# Table I of the MoQToF guide: bradykinin 2+.
PRESSURES_TORR = np.array([2.994, 3.006, 3.015, 3.014, 3.015, 3.001])
VOLTAGES_V = np.array([50.1, 40, 35, 30, 25, 20])
ARRIVALS_US = np.array(
    [1077.481107, 1180.726789, 1243.608214, 1341.623022, 1479.979536, 1672.295942]
)


def drift_time_s(k0_cm2, pressure_torr, voltage_v):
    mobility = k0_cm2 * 1e-4 * (760 / pressure_torr) * (TEMPERATURE_K / 273.15)
    return LENGTH_M**2 / (mobility * voltage_v)


def arrival_times(random, count, drift_s, voltage_v, charge=2, gate_s=0.0, wall=True):
    """A drifting random walk first reaches a `wall` at an inverse-Gaussian time.

    The guide leaves the wall out: there, each part of a freely spreading cloud passes a plane.
    """
    shape = drift_s * charge * codata.e * voltage_v / (2 * codata.k * TEMPERATURE_K)
    start = random.uniform(-gate_s / 2, gate_s / 2, count)
    if wall:
        return DEAD_TIME_S + start + random.wald(drift_s, shape, count)
    lag = random.normal(0, np.sqrt(drift_s / shape) / 2, count)
    return DEAD_TIME_S + start + drift_s * (lag + np.hypot(lag, 1)) ** 2


def histogram(random, times_s, step_s=4e-6, bins=600, background=3.0):
    """Bin centres and counts, with stray counts throughout."""
    counts, _ = np.histogram(times_s, (np.arange(bins + 1) + 0.5) * step_s)
    return np.arange(1, bins + 1) * step_s, counts + random.poisson(background, bins)
