"""Chunks, tracking from shot to shot, and averages."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crafti.dsp import InputError
from crafti.dsp.lines import LineEstimator, Target, fit_transient
from tests.support.ringing import CLUSTER, RATE, assert_decay, cluster, ringing

TARGET = Target(154_700, "ion")
SHORT = [ringing((154_700, c, 1000), (98_000, 300, 500), seed=c).astype("i2") for c in (90, 95)]


def fed(estimator, samples, sizes):
    estimator.begin(RATE, len(samples))
    buffer, offset = np.empty(max(sizes), samples.dtype), 0
    while offset < len(samples):
        for size in sizes:
            piece = samples[offset : offset + size]
            buffer[: len(piece)] = piece
            estimator.feed(buffer[: len(piece)])
            offset += len(piece)
    return estimator.finish()


@settings(max_examples=15)
@given(st.lists(st.integers(0, 70_000), max_size=5))
def test_any_chunking_gives_the_same_answer(sizes):
    whole, chunked = (LineEstimator([TARGET, Target(98_000)]) for _ in range(2))
    for samples in SHORT:
        assert fed(chunked, samples, [*sizes, 977]) == whole.fit(samples, RATE)


@pytest.fixture(scope="module")
def long_records():
    return [
        ringing((154_700, c, 100), length=3_000_001, seed=1).round().astype("i2")
        for c in (0.8, 0.9)
    ]


@pytest.mark.parametrize("targets", [[TARGET], []], ids=["target", "all lines"])
def test_a_long_record_is_used_to_its_end_in_any_chunking(long_records, targets):
    whole, chunked = LineEstimator(targets), LineEstimator(targets)
    for samples, decay in zip(long_records, (0.8, 0.9), strict=True):
        (line,) = whole.fit(samples, RATE)
        assert_decay(line, decay)
        assert line.band.time_s[-1] > 2.95
        assert fed(chunked, samples, [1, 50_021, 1023, 262_144]) == [line]


def test_ions_shared_between_threads_give_what_each_gives_alone():
    samples = ringing((154_700, 1, 100), (98_000, 2, 100), length=3_200_000).astype("f4")
    targets = [Target(154_700), Target(98_000)]
    alone = [fit_transient(samples, RATE, [target])[0] for target in targets]
    assert fit_transient(samples, RATE, targets) == alone


def test_the_tail_of_a_long_record_is_not_kept(long_records):
    estimator = LineEstimator([TARGET])
    fed(estimator, long_records[0], [65_536])
    tracemalloc.start()
    fed(estimator, long_records[1], [65_536])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < long_records[1].nbytes / 10


def test_long_records_through_a_change_of_pressure():
    estimator = LineEstimator([TARGET])
    for seed, decay in enumerate([200, 1, 1, 30]):
        samples = ringing((154_700, decay, 1000), length=1_500_000, seed=seed).astype("f4")
        assert_decay(estimator.fit(samples, RATE)[0], decay)


def test_an_abandoned_or_overlong_transient_spoils_nothing():
    estimator = LineEstimator([TARGET])
    estimator.fit(SHORT[0], RATE)
    estimator.begin(RATE, len(SHORT[0]))
    estimator.feed(SHORT[0][:50_000])
    with pytest.raises(InputError, match="ended at sample 50000 of 131072"):
        estimator.finish()
    with pytest.raises(InputError, match="more than"):
        estimator.feed(SHORT[0])
    assert_decay(estimator.fit(SHORT[1], RATE)[0], 95)


def test_tracking_through_jumps_in_pressure_frequency_and_rate():
    estimator = LineEstimator([Target(154_700)])
    shots = [(0, 98, 1e6), (5, 883, 1e6), (-300, 30, 1e6), (900, 30, 1e6), (0, 200, 5e6)]
    for seed, (shift, decay, rate) in enumerate(shots * 2):
        samples = ringing((154_700 + shift, decay, 1000, seed), seed=seed, rate=rate)
        (line,) = estimator.fit(samples, rate)
        assert_decay(line, decay)
        assert line.frequency_hz == pytest.approx(154_700 + shift, abs=3)


def test_tracking_a_cluster_in_and_out_of_overlap():
    estimator = LineEstimator([Target(185_200, "NC8+", CLUSTER)])
    for seed, decay in enumerate([83, 120, 180, 250, 400, 1390, 1300, 200, 83]):
        assert_decay(estimator.fit(ringing(*cluster(decay), seed=seed), RATE)[0], decay)


def test_lines_that_come_and_go():
    ion, neighbour = (154_700, 100, 1000), (154_950, 160, 700)
    estimator = LineEstimator([TARGET])

    def shot(*lines):
        return estimator.fit(ringing(*lines), RATE)[0]

    assert_decay(shot(ion), 100)
    assert_decay(shot(ion, neighbour), 100)
    assert_decay(shot(ion), 100)
    assert shot().flags == ("no_signal",)
    assert shot(neighbour).flags == ("crowded",)
    assert_decay(shot(ion, neighbour), 100)


def test_a_track_that_began_on_a_neighbour_moves_to_the_ion():
    estimator = LineEstimator([TARGET])
    neighbour = (155_300, 160, 700)
    estimator.fit(ringing(neighbour), RATE)
    assert_decay(estimator.fit(ringing((154_700, 100, 1000), neighbour), RATE)[0], 100)


def averages(amplitude, shots, *, jitter_hz=0.0, locked=True, max_shots=100):
    """The finished averages of shots that decay at 200 /s. One shot's SNR is 0.35 `amplitude`."""
    random = np.random.default_rng(5)
    estimator = LineEstimator([Target(54_700, "ion")], max_shots=max_shots)
    lines = []
    for seed in range(shots):
        phase = 0 if locked else random.uniform(0, 7)
        ion = (random.normal(54_700, jitter_hz), 200, amplitude, phase)
        lines += estimator.fit(ringing(ion, noise=50, length=10_000, rate=2.5e5, seed=seed), 2.5e5)
    return [line for line in lines if line.usable]


def assert_unbiased(lines, truth):
    errors = np.array([(line.decay_per_s - truth) / line.decay_sd_per_s for line in lines])
    assert abs(errors.mean()) < 3.5 / np.sqrt(len(errors))
    assert np.sqrt(np.mean(errors**2)) < 1.6


def test_weak_shots_are_averaged_until_precise_enough():
    lines = averages(35, 600, jitter_hz=8, locked=False)
    assert len(lines) > 30
    assert all(line.shots > 5 and line.decay_sd_per_s < 0.06 * line.decay_per_s for line in lines)
    assert_unbiased(lines, 200)


def test_a_line_that_no_single_shot_shows():
    single = ringing((54_700, 200, 8), noise=50, length=10_000, rate=2.5e5)
    assert fit_transient(single, 2.5e5)[0].flags == ("no_signal",)
    lines = averages(8, 500)
    assert [line.shots for line in lines] == [100] * 5
    assert_unbiased(lines, 200)


def test_strong_shots_are_not_averaged():
    assert [line.shots for line in averages(1000, 5)] == [1] * 5


def test_averaged_noise_stays_noise():
    assert averages(0, 200, max_shots=50) == []


def test_an_ion_that_vanishes_is_not_kept_alive_by_its_average():
    estimator = LineEstimator([TARGET], max_shots=20)
    for seed in range(30):
        estimator.fit(ringing((154_700, 400, 15), length=20_000, seed=seed), RATE)
    estimator.forget_shots()
    after = [estimator.fit(ringing(length=20_000, seed=n), RATE)[0] for n in range(30, 90)]
    assert not any(line.usable for line in after)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -9.9e37, 1e16, 1e300])
@pytest.mark.parametrize("place", [0, 777, 40_001])
def test_the_callers_check_is_spared_only_while_a_tracked_band_is_sound(bad, place):
    samples, estimator = ringing((154_700, 100, 1000)), LineEstimator([Target(154_700)])
    samples, checks = samples.astype(np.float64), []
    for _ in range(3):
        (line,) = estimator.fit(samples, RATE, check=lambda: checks.append(1))
    assert len(checks) == 1

    def refuse():
        raise InputError("damaged")

    spoiled = samples.copy()
    spoiled[place] = bad
    with pytest.raises(InputError, match="damaged"):
        estimator.fit(spoiled, RATE, check=refuse)
    (after,) = estimator.fit(samples, RATE, check=refuse)
    assert after.decay_per_s == pytest.approx(line.decay_per_s)
