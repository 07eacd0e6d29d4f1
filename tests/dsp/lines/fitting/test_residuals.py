import numpy as np
import pytest

from crafti.dsp.lines.fitting.residuals import scan
from crafti.dsp.lines.reducing.grid import Grid
from crafti.dsp.lines.reducing.reduction import Mixer


@pytest.mark.parametrize("length", [400, 4112, 4128, 50_000])
def test_the_norms_are_those_of_numpys_spectrum(length):
    grid = Grid(Mixer(1e5, 1e6, 16, 0.0), 1e6, 16, range(length), length)
    residual = np.random.default_rng(0).normal(size=(grid.size, 2)) @ [1, 1j]
    _, norms, largest = scan(residual, grid, 300.0)
    window = np.exp(-300.0 * grid.step_s * np.arange(grid.size))
    spectrum = abs(np.fft.fft(residual * window / np.linalg.norm(window), len(norms)))
    colours = [grid.colour(1e5 + offset) for offset in np.fft.fftfreq(len(norms), grid.step_s)]
    assert norms == pytest.approx(spectrum / np.sqrt(colours), rel=1e-6)
    assert largest == norms.max()
