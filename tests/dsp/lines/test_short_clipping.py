"""A short decay has only a few samples at the limit, and they still bias its rate."""

import numpy as np
import pytest

from crafti.dsp.lines import Target, fit_transient

RATE = 1e6
CONVERTERS = {
    "ideal": lambda y: y,
    "12 bits": np.round,
    "8 bits, in volts": lambda y: np.round(y / 10) / 100,
}


@pytest.mark.parametrize("converter", CONVERTERS)
def test_clipping_that_biases_a_short_decay_is_flagged_and_nothing_else_is(converter):
    random, n = np.random.default_rng(16), np.arange(4096)
    for _ in range(40):
        samples, cycles = random.uniform(50, 140), random.uniform(0.05, 0.4)
        whole = 1000 * np.exp(-n / samples) * np.cos(2 * np.pi * cycles * n + random.uniform(0, 7))
        whole += random.normal(0, 5, n.size)
        limit = random.uniform(300, 900)
        sound, clipped = (
            fit_transient(CONVERTERS[converter](y), RATE, [Target(cycles * RATE)])[0]
            for y in (whole, whole.clip(-limit, limit))
        )
        assert "clipped" not in sound.flags
        if "clipped" not in clipped.flags:
            assert clipped.decay_per_s == pytest.approx(RATE / samples, rel=0.04)
