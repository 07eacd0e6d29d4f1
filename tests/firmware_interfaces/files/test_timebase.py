import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.firmware_interfaces.files.timebase import time_step

COUNT = 20_000
ROUNDINGS = {
    "exact": lambda t: t,
    "single precision": lambda t: t.astype(np.float32),
    "nanoseconds": lambda t: t.round(9),
    "microseconds": lambda t: t.round(6),
    "ten microseconds": lambda t: t.round(5),
    "cut off": lambda t: np.floor(t * 1e5) / 1e5,
    "since 1970": lambda t: t + 1.7e9,
    **{
        f"{digits} digits": lambda t, digits=digits: np.array([f"{x:.{digits}g}" for x in t], float)
        for digits in (3, 4, 6)
    },
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("rate_hz", [1e6, 1e7, 1_071_428.571, 740_740.74, 199_990.0])
@pytest.mark.parametrize("start", [0, -1234.16])
def test_rounded_times_give_the_true_step(rounding, rate_hz, start):
    times = ROUNDINGS[rounding]((np.arange(COUNT) + start) / rate_hz)
    assert time_step(times) * rate_hz == pytest.approx(1, rel=2e-4)


@pytest.mark.parametrize("rate_hz", [1e6, 1_071_428.571])
@pytest.mark.parametrize("rounding", ["exact", "single precision", "nanoseconds", "6 digits"])
@pytest.mark.parametrize("missing", [[1], [30], [10_000], [19_998], range(500, 20_000, 1000)])
def test_a_missing_sample_is_found(rate_hz, rounding, missing):
    times = ROUNDINGS[rounding](np.delete(np.arange(COUNT), missing) / rate_hz)
    with pytest.raises(InputError, match="uneven"):
        time_step(times)


@pytest.mark.parametrize(
    "steps",
    [
        np.repeat([1.0, 2.0], COUNT // 2),
        np.linspace(1, 1.01, COUNT),
        np.random.default_rng(0).uniform(0.7, 1.3, COUNT),
        np.random.default_rng(0).choice([1.0, 2.0], COUNT, p=[0.95, 0.05]),
        1 + np.diff(np.random.default_rng(0).uniform(-0.3, 0.3, COUNT)),
    ],
    ids=["two rates", "a drifting clock", "random steps", "many missing", "jitter"],
)
def test_uneven_sampling_is_not_taken_for_rounding(steps):
    with pytest.raises(InputError, match="uneven"):
        time_step(np.cumsum(steps) * 1e-6)
