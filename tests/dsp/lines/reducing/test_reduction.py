import numpy as np
import pytest

from crafti.dsp.lines.reducing.grid import Grid
from crafti.dsp.lines.reducing.record import as_samples
from crafti.dsp.lines.reducing.reduction import Mixer

RATE, CENTRE = 1e6, 154_700.0


def reduced(samples, width, step, start=0):
    mixer = Mixer(CENTRE, RATE, width, level=0.0)
    mixer.reserve(len(samples))
    mixer.take(samples, 0, len(samples))
    grid = Grid(mixer, RATE, step, range(start, len(samples)), len(samples))
    return grid, grid.samples()


def filtered(samples, step):
    mixed = 2.0 * samples * np.exp(-2j * np.pi * CENTRE / RATE * np.arange(len(samples)))
    box = np.ones(step) / step
    return np.convolve(mixed, np.convolve(np.convolve(box, box), box), "valid")


@pytest.mark.parametrize(("width", "step", "start"), [(2, 2, 0), (64, 64, 128), (32, 96, 32)])
def test_the_band_is_the_mixed_record_under_three_boxcars(width, step, start):
    samples = np.random.default_rng(0).normal(0, 1000, 4000)
    grid, band = reduced(samples, width, step, start)
    first_taps = np.rint(grid.time_s * RATE - (3 * step - 3) / 2).astype(int)
    assert first_taps[0] in (start, start + 1)
    assert band == pytest.approx(filtered(samples, step)[first_taps], abs=0.01)


@pytest.mark.parametrize("step", [2, 16])
def test_white_noise_comes_out_with_the_stated_correlation(step):
    grid, band = reduced(np.random.default_rng(0).normal(0, 1, 1 << 20), step, step)
    lags = [np.mean(band[lag:] * band[: len(band) - lag].conj()).real for lag in range(3)]
    stated = [1 - 2 * (grid.next_lag + grid.second_lag), grid.next_lag, grid.second_lag]
    assert np.multiply(lags, step / 4) == pytest.approx(stated, abs=0.01)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
def test_every_sample_type_is_read_over_its_whole_range(dtype):
    kind = np.iinfo(dtype if dtype[0] != "f" else "i4")
    samples = np.random.default_rng(0).integers(kind.min, kind.max, 1001).astype(dtype)[1:]
    band = reduced(as_samples(samples), 64, 64)[1]
    assert band == pytest.approx(filtered(samples, 64)[1::64][: len(band)], abs=1e-6 * kind.max)
