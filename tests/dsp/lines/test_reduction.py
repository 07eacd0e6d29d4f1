import numpy as np
import pytest

from crafti.dsp.lines.grid import Grid
from crafti.dsp.lines.reduction import Mixer

RATE, CENTRE = 1e6, 154_700.0


def reduced(samples, width, step, start=0):
    mixer = Mixer(CENTRE, RATE, width, level=0.0)
    mixer.reserve(len(samples))
    mixer.take(samples, 0, len(samples))
    grid = Grid(mixer, RATE, step, range(start, len(samples)), len(samples))
    return grid, grid.samples()


@pytest.mark.parametrize(("width", "step", "start"), [(2, 2, 0), (64, 64, 128), (32, 96, 32)])
def test_the_band_is_the_mixed_record_under_three_boxcars(width, step, start):
    samples = np.random.default_rng(0).normal(0, 1000, 4000)
    mixed = 2 * samples * np.exp(-2j * np.pi * CENTRE / RATE * np.arange(4000))
    box = np.ones(step) / step
    taps = np.convolve(np.convolve(box, box), box)
    grid, band = reduced(samples, width, step, start)
    first_taps = np.rint(grid.time_s * RATE - (len(taps) - 1) / 2).astype(int)
    assert first_taps[0] in (start, start + 1)
    assert band == pytest.approx([taps @ mixed[n : n + len(taps)] for n in first_taps], abs=0.01)


@pytest.mark.parametrize("step", [2, 16])
def test_white_noise_comes_out_with_the_stated_correlation(step):
    grid, band = reduced(np.random.default_rng(0).normal(0, 1, 1 << 20), step, step)
    lags = [np.mean(band[lag:] * band[: len(band) - lag].conj()).real for lag in range(3)]
    stated = [1 - 2 * (grid.next_lag + grid.second_lag), grid.next_lag, grid.second_lag]
    assert np.multiply(lags, step / 4) == pytest.approx(stated, abs=0.01)
