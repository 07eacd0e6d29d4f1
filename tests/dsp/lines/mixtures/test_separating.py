"""The bands here come from boxcars that are run over a finely sampled signal."""

import numpy as np
import pytest

from crafti.dsp.lines.mixtures.separating import separate

FINE, HOPS, NOISE = 51, np.arange(2, 200), 0.01


def band_of(*lines):
    """Each line is its radians a hop, its size and its decay rate a hop."""
    time = np.arange(204 * FINE) / FINE
    signal = sum(size * np.exp((1j * turn - rate) * time) for turn, size, rate in lines)
    for _ in range(3):
        signal = np.convolve(signal, np.ones(FINE) / FINE, "same")
    noise = np.random.default_rng(0).normal(0, np.sqrt(0.275 * NOISE), (2, len(HOPS)))
    return signal[HOPS * FINE] + noise[0] + 1j * noise[1]


@pytest.mark.parametrize("apart", [0.3, 1.0, 2.5, 8.0])
def test_a_taller_neighbour_is_taken_out_though_it_is_not_quite_where_it_was(apart):
    band = band_of((0.0, 30, 0.03), (apart, 200j, 0.05))
    lines = np.array([[0.0, 60, 0.01], [apart + 0.005, 400, 0.01]])
    rate, variance, *_ = separate(band, lines, np.arange(2), np.array([0.04, 0.04]), NOISE)
    assert rate == pytest.approx(0.03, rel=0.01)
    assert abs(rate - 0.03) < 4 * np.sqrt(variance)
    assert np.abs(band - 30 * np.exp(-0.03 * HOPS)).max() < 0.6


def test_a_neighbour_within_the_lines_width_makes_its_rate_far_less_certain():
    closeness = []
    for apart in (0.02, 1.0):
        band = band_of((0.0, 30, 0.03), (apart, 30j, 0.05))
        lines = np.array([[0.0, 60, 0.0], [apart, 60, 0.0]])
        closeness.append(separate(band, lines, np.arange(2), np.array([0.03, 0.05]), NOISE)[2])
    assert closeness[0] > 100
    assert closeness[1] < 2
