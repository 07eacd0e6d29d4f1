import numpy as np
import pytest

from crafti.dsp.lines.fitting.model import Model, Tone
from crafti.dsp.lines.reducing.grid import Grid
from crafti.dsp.lines.reducing.reduction import Mixer

RATE, CENTRE = 1e6, 100_000.0


@pytest.mark.parametrize("length", [6_000, 33_000, 65_536])
@pytest.mark.parametrize("drift", [None, 900.0])
def test_errors_are_those_of_the_plain_jacobian(length, drift):
    """Two ions, which share a drift if there is one, beside pickup that has none."""
    grid = Grid(Mixer(CENTRE, RATE, 128, 0.0), RATE, 128, range(length), length)
    time = grid.elapsed_s
    tones = [Tone(CENTRE, 200), Tone(CENTRE + 700, 260), Tone(CENTRE - 1500, 0.0, steady=True)]
    lines = [
        np.exp((2j * np.pi * (tone.frequency_hz - CENTRE) - tone.decay_per_s) * time)
        * (1 if tone.steady else np.exp(1j * np.pi * (drift or 0) * time**2))
        for tone in tones
    ]
    noise = np.random.default_rng(0).normal(0, 1e-5, (len(time), 2)) @ [1, 1j]
    fit = Model(grid, tones, drift).fit(sum(lines) + noise)

    slopes = [factor * line for line in lines for factor in (-time, 1j * time, 1, 1j)]
    slopes += [1j * time**2 * (lines[0] + lines[1])] if drift else []
    covariance = np.linalg.inv((np.conj(slopes) @ np.transpose(slopes)).real)
    assert fit.decays == pytest.approx([200, 260, 0], abs=0.05)
    assert fit.decay_sd(0) / fit.noise == pytest.approx(np.sqrt(covariance[0, 0]), rel=1e-3)
    colour = np.sqrt(grid.colour(CENTRE + 700))
    weights = np.zeros(len(slopes))
    weights[[0, 4]] = 0.7, 0.3 * colour
    assert fit.mean_decay_sd([0, 1], [0.7, 0.3]) / fit.noise == pytest.approx(
        np.sqrt(weights @ covariance @ weights), rel=1e-3
    )
