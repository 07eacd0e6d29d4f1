from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from crafti.dsp.lines import fit_transient
from crafti.dsp.lines.finding.spectrum import search, whole
from tests.support.mixtures import Separate, summed, wandering
from tests.support.ringing import RATE, assert_decay, ringing

LENGTH = 131_072
TIME = np.arange(LENGTH) / RATE
SPREAD = np.linspace(60_000, 400_000, 40) + np.random.default_rng(5).uniform(-2000, 2000, 40)


def noisy(samples, noise=30):
    return samples + np.random.default_rng(0).normal(0, noise, len(samples))


@pytest.fixture(scope="module")
def separate():
    return Separate.draw(600, 262_144)


def test_hundreds_of_lines_are_all_found_near_the_bound(separate):
    found, false, over_bound = separate.score(fit_transient(separate.samples, RATE))
    assert (found, false) == (600, 0)
    assert over_bound < 1.1


def test_the_errors_of_many_lines_are_honest(separate):
    lines = fit_transient(separate.samples, RATE)
    errors = [
        (line.decay_per_s - decay) / line.decay_sd_per_s
        for line, decay in zip(lines, separate.decays, strict=True)
    ]
    assert np.std(errors) == pytest.approx(1, abs=0.1)


def test_the_answer_depends_on_neither_the_cores_nor_other_callers(separate, monkeypatch):
    monkeypatch.setattr(whole, "cores", lambda: 1)
    alone = fit_transient(separate.samples, RATE)
    monkeypatch.setattr(whole, "cores", lambda: 3)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(fit_transient, [separate.samples] * 3, [RATE] * 3)) == [alone] * 3


def test_a_line_a_ten_thousandth_of_the_tallest_is_found():
    _, faint = fit_transient(ringing((154_700, 20, 30_000), (156_000, 20, 3), noise=2), RATE)
    assert_decay(faint, 20)


def test_a_line_that_only_the_whole_of_a_long_record_shows_is_found():
    samples = noisy(summed([154_700], np.array([0.05]), [0.22], 1 << 22, RATE))
    assert fit_transient(samples[: 1 << 20], RATE)[0].flags == ("no_signal",)
    assert fit_transient(samples, RATE)[0].frequency_hz == pytest.approx(154_700, abs=0.1)


@pytest.mark.parametrize(("decay", "gap"), [(20, 25), (300, 200), (900, 700)])
def test_overlapping_lines_are_fitted_jointly(decay, gap):
    ions = [(154_700 + n * gap, decay, size, n) for n, size in enumerate((1000, 700, 300))]
    lines = fit_transient(ringing(*ions, noise=10), RATE)
    assert len(lines) == 3
    for line in lines:
        assert abs(line.decay_per_s - decay) < 4 * line.decay_sd_per_s < 0.1 * decay


@pytest.mark.parametrize("dephasing_s", [0.004, 0.03])
def test_the_skirts_of_tall_dephasing_lines_are_not_lines(dephasing_s):
    samples = summed(SPREAD, np.full(40, 10), np.geomspace(100, 10_000, 40), LENGTH, RATE)
    lines = fit_transient(noisy(samples * np.exp(-((TIME / dephasing_s) ** 2)), 10), RATE)
    assert [line.frequency_hz for line in lines] == pytest.approx(SPREAD, abs=0.02 / dephasing_s)
    assert all("not_exponential" in line.flags for line in lines)


@pytest.mark.parametrize(
    "phase",
    [np.pi * 1500 * TIME**2, 2 * np.pi * 20 * 0.03 * (1 - np.exp(-TIME / 0.03))],
    ids=["drift", "settling"],
)
def test_a_common_wander_widens_neither_weak_lines_nor_pickup(phase):
    ions = summed(SPREAD, np.full(40, 25), np.geomspace(8, 2000, 40), LENGTH, RATE)
    pickup, *lines = fit_transient(wandering(ions, phase) + ringing((30_000, 0, 200)), RATE)
    assert pickup.flags == ("not_decaying",)
    assert len(lines) == 40
    for line in lines:
        assert abs(line.decay_per_s - 25) < 0.25 + 4 * line.decay_sd_per_s
        assert "drifting" in line.flags


def test_harmonics_and_sidebands_are_labelled():
    ions = [(100_000, 20, 3000), (131_000, 20, 2000)]
    harmonics = [(300_000, 60, 200), (262_000, 40, 100)]
    sidebands = [(f + side, 20, 60, 1.0) for f, *_ in ions for side in (-180, 180)]
    lines = fit_transient(ringing(*ions, *harmonics, *sidebands, (300_100, 20, 100), noise=5), RATE)
    labelled = {round(line.frequency_hz): line.flags for line in lines if line.flags}
    assert len(lines) == 9
    assert labelled == {f: ("harmonic",) for f, *_ in harmonics} | {
        f: ("sideband",) for f, *_ in sidebands
    }


@pytest.mark.parametrize(("dead", "noise"), [(80, 0), (400, 30), (20_000, 30)])
def test_dead_samples_are_left_out(dead, noise):
    live = ringing((154_700, 100, 1000), (98_000, 883, 1000))
    fast, slow = fit_transient(np.append(ringing(noise=noise, length=dead, seed=1), live), RATE)
    assert_decay(fast, 883)
    assert_decay(slow, 100)


def test_clipping_flags_every_line():
    lines = fit_transient(ringing((154_700, 20, 1000), (98_000, 20, 300)).clip(-900, 900), RATE)
    assert all("clipped" in line.flags for line in lines)


def test_a_search_that_reaches_its_limit_says_so(monkeypatch):
    # The broad line is tried only once the narrow ones on it are out of the way.
    samples = ringing((154_700, 1000, 3000), (154_600, 0, 50), (154_800, 0, 50))
    assert len(fit_transient(samples, RATE)) == 3
    monkeypatch.setattr(search, "MOST_ROUNDS", 0)
    lines = fit_transient(samples, RATE)
    assert len(lines) < 3
    assert any("search_cut_short" in line.flags for line in lines)


def test_a_lines_band_outlives_the_callers_buffer():
    samples = ringing((154_700, 100, 1000))
    (line,) = fit_transient(samples, RATE)
    samples[:] = 0
    expected = 1000 * np.exp(-100 * line.band.time_s)
    assert np.abs(line.band.samples) == pytest.approx(expected, abs=20)
