import numpy as np
import pytest

from crafti.dsp.lines.finding.spectrum.levels import levels_of


@pytest.mark.parametrize("length", [64, 500, 2 * 3**7, 4 * 5**5, 150_010, 1 << 17])
def test_each_level_is_numpys_spectrum_of_its_share_of_the_record(length):
    samples = np.random.default_rng(0).normal(50, 100, length)
    levels = levels_of(samples, lambda work, jobs: [*map(work, jobs)])
    for number, share in enumerate(levels.shares):
        expected = np.fft.rfft(samples[: round(share * levels.length)])[1:-1]
        found = levels.level(number)[1:]
        assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()
