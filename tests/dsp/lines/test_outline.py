import json

import numpy as np
import pytest

from crafti.dsp.lines import LineEstimator, Target, fit_transient
from crafti.dsp.lines.outline import CLEANED, HOPS, WHOLE, Outline

TIME_S = np.arange(1 << 16) / 1e6
NOISE = np.random.default_rng(0).normal(0, 3, len(TIME_S))


def line(frequency_hz=117_900, amplitude=1000, decay=200):
    return amplitude * np.exp(-decay * TIME_S) * np.cos(2 * np.pi * frequency_hz * TIME_S)


def outline_of(samples):
    return fit_transient(samples + NOISE, 1e6, [Target(117_900)])[0].outline


def over_the_truth(outline, variant):
    """Each point of the first two decay times over exp(-2 c t), scaled to a median of 1."""
    times_s = 2.0 ** (outline.scale + np.arange(outline.power.shape[1]))[:, None] * HOPS
    ratio = (outline.power[variant] / np.exp(-400 * times_s))[times_s < 0.01]
    return ratio[np.isfinite(ratio)] / np.nanmedian(ratio)


def test_every_scale_of_a_lone_line_follows_its_power():
    outline = outline_of(line())
    assert outline.power.shape[0] == 1
    assert np.abs(over_the_truth(outline, WHOLE) - 1).max() < 0.03
    assert outline.rate_per_s == pytest.approx(200, rel=0.02)


def test_a_neighbour_is_in_the_whole_band_and_not_in_the_cleaned_one():
    outline = outline_of(line() + line(118_400, 300, 260))
    assert np.abs(over_the_truth(outline, CLEANED) - 1).max() < 0.01
    assert np.abs(over_the_truth(outline, WHOLE) - 1).max() > 0.4


def test_it_comes_back_from_a_record_bit_for_bit_and_small():
    outline = outline_of(line() + line(118_400, 300, 260))
    text = json.dumps(outline.fields())
    again = Outline.from_fields(json.loads(text))
    np.testing.assert_array_equal(again.power, outline.power)
    assert (again.scale, again.rate_per_s) == (outline.scale, outline.rate_per_s)
    assert len(text) < 1800
    assert Outline.from_fields({**outline.fields(), "format": 2}) is None


def test_chunks_give_the_outline_of_the_whole_record():
    samples, estimator = line() + NOISE, LineEstimator([Target(117_900)], outlines=True)
    estimator.begin(1e6, len(samples))
    for chunk in np.array_split(samples, 7):
        estimator.feed(chunk)
    np.testing.assert_array_equal(estimator.finish()[0].outline.power, outline_of(line()).power)


def test_a_line_that_starts_long_after_its_record_has_none():
    assert outline_of(np.concatenate([np.zeros(20_000), line()[:-20_000]])) is None


def test_a_tracked_shots_outline_holds_nothing_of_the_shot_before():
    estimator = LineEstimator([Target(117_900)], outlines=True)
    first, second = (estimator.fit(line(amplitude=a) + NOISE, 1e6)[0].outline for a in (1000, 2000))
    early = (WHOLE, slice(3), slice(4, 20))
    assert second.power[early] / first.power[early] == pytest.approx(4, rel=0.05)
