import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crafti.dsp import InputError
from crafti.dsp.methods import DecaySeries, cross_section, fit_series
from crafti.dsp.methods.regression import fit_line
from crafti.dsp.methods.slope import slope_of

PLACES = np.linspace(4, 70, 8)


def noisy(seed, replicates=5, scatter=0.005, places=PLACES):
    """Points about y = 10 + 20 x."""
    x = np.repeat(places, replicates)
    return x, (10 + 20 * x) * np.random.default_rng(seed).normal(1, scatter, len(x))


def coverage(fits):
    intervals = [slope_of(fit).interval for fit in fits]
    return np.mean([low < 20 < high for low, high in intervals])


def test_pearsons_points_with_yorks_weights_give_the_published_line():
    x = np.array([0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
    y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
    x_weights = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1])
    y_weights = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500])
    line = fit_line(x, y, 1 / x_weights, 1 / y_weights).line
    assert (line.slope, line.intercept) == pytest.approx((-0.4805, 5.4799), abs=1e-4)
    assert (line.slope_variance**0.5, line.sd_at(0)) == pytest.approx((0.0580, 0.2950), abs=1e-4)


def test_the_bootstrap_error_is_that_of_really_resampling():
    x, y = noisy(1, replicates=1, scatter=0.02)
    fit = fit_line(x, y, 0 * x, np.ones_like(x))
    design = np.column_stack([np.ones_like(x), x])
    hat = design @ np.linalg.pinv(design)
    residuals = (y - hat @ y) / np.sqrt(1 - np.diag(hat))
    signs = np.random.default_rng(0).choice([-1, 1], (20_000, len(x)))
    slopes = np.polyfit(x, (hat @ y + signs * residuals).T, 1)[0]
    assert fit.bootstrap_slope_sd == pytest.approx(slopes.std(), rel=0.02)


def test_the_cross_section_is_the_slope_and_the_intercept_drops_out():
    ccs = cross_section([3e15, 15e15, 27e15], [98.09 + 40, 490.445 + 40, 882.8 + 40], 13_913.3)
    assert ccs.value == pytest.approx(235e-20, rel=1e-4, abs=0)


def test_errors_that_are_stated_too_small_give_way_to_the_scatter():
    x, y = noisy(2, scatter=0.01)
    right, too_small = (fit_series(x, y, None, share * y).slope_sd for share in (0.01, 0.001))
    assert too_small == pytest.approx(right, rel=0.3)


def test_errors_that_are_stated_larger_than_the_scatter_stand():
    x, y = noisy(2, scatter=0.0001)
    weights = 1 / (0.01 * y) ** 2
    expected = (weights @ (x - np.average(x, weights=weights)) ** 2) ** -0.5
    assert fit_series(x, y, None, 0.01 * y).slope_sd == pytest.approx(expected, rel=0.01)


def test_a_shots_own_error_does_not_bias_the_slope_low():
    x, y = noisy(3, replicates=1000, scatter=0.05)
    # Weighting by these errors as they are would give 0.5% too little.
    assert fit_series(x, y, None, 0.05 * y).line.slope == pytest.approx(20, rel=0.002)


def test_a_gauges_rounding_does_not_average_away():
    x, y = noisy(4, replicates=200, scatter=0.001)
    few = fit_series(x[::100], y[::100], 0.01 * x[::100], 0.001 * y[::100])
    assert fit_series(x, y, 0.01 * x, 0.001 * y).slope_sd == pytest.approx(few.slope_sd, rel=0.05)


def test_noise_in_a_paired_x_does_not_flatten_the_line():
    x, y = noisy(5, replicates=500, scatter=0.06, places=np.linspace(10, 30, 8))
    x = x * np.random.default_rng(6).normal(1, 0.06, len(x))
    assert stats.linregress(x, y).slope < 19.5
    assert fit_series(x, y, 0.06 * x, 0.06 * y, paired=True).line.slope == pytest.approx(
        20, rel=0.012
    )


@pytest.mark.parametrize("factor", [0.1, 0.8, 1.2, 10])
@pytest.mark.parametrize(("replicates", "at"), [(1, 0), (1, 4), (1, 7), (5, 0), (5, 39), (40, 3)])
def test_one_bad_shot_is_left_out_wherever_it_falls(factor, replicates, at):
    x, y = noisy(7, replicates)
    y[at] *= factor
    series = DecaySeries()
    for index in range(len(x)):
        series.add(x[index], y[index], None, 0.004 * y[index], label=f"shot {index}")
    assert [shot.label for shot in series.rejected] == [f"shot {at}"]
    assert series.fit().line.slope == pytest.approx(20, rel=0.008)


def test_several_bad_shots_do_not_hide_each_other():
    x, y = noisy(8, replicates=10)
    y[5::10] *= 1.3
    fit = fit_series(x, y)
    assert (fit.shots, fit.flags) == (72, ("outliers",))
    assert fit.line.slope == pytest.approx(20, rel=0.003)


def test_replicates_that_miss_the_line_together_stay_and_widen_the_error():
    x, y = noisy(9)
    clean = fit_series(x, y)
    y[20:25] *= 1.1
    fit = fit_series(x, y)
    assert fit.shots == 40
    assert fit.slope_sd > 5 * clean.slope_sd


def test_the_first_shot_at_a_new_pressure_is_no_outlier():
    random = np.random.default_rng(10)
    x = [*random.normal(10, 0.05, 100), 30]
    fit = fit_series(x, [*random.normal(210, 1, 100), 610])
    assert fit.shots == 101
    assert fit.line.slope == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize("replicates", [1, 5])
def test_a_bent_line_is_flagged(replicates):
    x, y = noisy(11, replicates)
    fit = fit_series(x, y * (1 - 0.15 * x / 70))
    assert "nonlinear" in fit.flags
    assert fit.linearity_p < 0.001


def test_straight_lines_are_seldom_flagged_and_their_intervals_hold_the_truth():
    fits = [fit_series(x, y, None, 0.003 * y) for x, y in map(noisy, range(300))]
    assert np.mean([bool(fit.flags) for fit in fits]) < 0.03
    assert 0.92 <= coverage(fits) <= 0.98


def test_widths_with_constant_noise_and_no_stated_errors_get_honest_intervals():
    x = np.repeat(PLACES, 3)
    random = np.random.default_rng(12)
    assert (
        0.91 <= coverage(fit_series(x, random.normal(10 + 20 * x, 5)) for _ in range(200)) <= 0.99
    )


def test_few_points_get_students_wider_interval():
    estimate = slope_of(fit_series(*noisy(13, replicates=1, places=PLACES[:4])))
    assert estimate.interval[1] - estimate.value == pytest.approx(4.303 * estimate.sd, rel=0.01)


def test_two_bare_points_give_a_slope_without_an_error():
    estimate = slope_of(fit_series([1, 2], [30, 50]))
    assert (estimate.value, estimate.sd) == (pytest.approx(20), None)
    assert estimate.flags == ("few_points", "no_error_estimate")


def test_a_single_pressure_never_takes_its_intercept_in_silence():
    bare = cross_section([10, 10.1, 10], [210, 212, 210], 1.0)
    told = cross_section([10, 10.1, 10], [210, 212, 210], 1.0, intercept_per_s=10)
    assert (bare.value, bare.flags) == (
        pytest.approx(21, rel=1e-3),
        ("single_pressure", "zero_intercept"),
    )
    assert (told.value, told.flags) == (pytest.approx(20), ("single_pressure", "assumed_intercept"))


@pytest.mark.parametrize("x", [[1, 2, 3, 4], [0, 0, 0, 0]])
def test_a_slope_that_does_not_rise_gives_no_number(x):
    estimate = cross_section(x, [50, 40, 30, 20], 1.0)
    assert estimate.value is None
    assert "negative_slope" in estimate.flags


def test_a_shot_without_gas_is_a_point_like_any_other():
    fit = fit_series([0, 1, 2, 3, 4], [10, 30, 50, 70, 90])
    assert (fit.shots, fit.x[0], fit.line.intercept, fit.flags) == (5, 0, pytest.approx(10), ())


def test_a_flag_passes_to_the_result_only_if_many_shots_have_it():
    series = DecaySeries()
    for index, (x, y) in enumerate(zip(*noisy(14), strict=True)):
        series.add(x, y, flags=["drifting"] * (index % 2) + ["crowded"] * (index == 3))
    assert series.fit().flags == ("drifting",)


def test_a_long_run_takes_no_more_room_and_loses_no_shot():
    series, random, sizes = DecaySeries(), np.random.default_rng(15), []
    for _ in range(2):
        for x in 10 ** random.uniform(-2, 3, 64 * 60):
            series.add(x, (10 + 20 * x) * random.normal(1, 0.002))
        sizes.append(len(pickle.dumps(series)))
    assert sizes[1] < 1.05 * sizes[0]
    assert series.fit().shots == 2 * 64 * 60
    assert series.fit().line.slope == pytest.approx(20, rel=2e-4)


@pytest.mark.parametrize("shot", [(-1, 1), (1, 0), (np.nan, 1), (1, np.inf), (1, 1, np.nan)])
def test_an_impossible_shot_is_refused(shot):
    with pytest.raises(InputError):
        DecaySeries().add(*shot)


SIZES = st.sampled_from([1.0, 2.0, 2.01, 1e15]) | st.floats(1e-6, 1e18)
SHARES = st.sampled_from([0.0, 1e-9, 0.01, 3.0])


@given(st.lists(st.tuples(SIZES | st.just(0.0), SIZES, SHARES, SHARES), min_size=1, max_size=20))
def test_any_series_gives_finite_numbers_or_flags(shots):
    x, y, x_share, y_share = np.array(shots).T
    for paired in (False, True):
        estimate = slope_of(fit_series(x, y, x * x_share, y * y_share, paired=paired))
        assert estimate.flags or estimate.interval
        assert np.isfinite(
            [estimate.value or 0, estimate.sd or 0, *(estimate.interval or ())]
        ).all()


def test_a_ratio_of_unequally_noisy_rates_keeps_improving_with_more_shots():
    random, series = np.random.default_rng(0), DecaySeries(paired=True)
    for rate in np.tile(np.linspace(100, 900, 6), 500):
        x, y = (12 + rate) * random.normal(1, 0.06), (12 + 0.8 * rate) * random.normal(1, 0.02)
        series.add(x, y, 0.06 * x, 0.02 * y)
    fit = series.fit()
    # 3,000 shots that scatter by 6.3% fix the slope to about 0.15%.
    assert fit.slope_sd < 0.002 * 0.8
    assert fit.line.slope == pytest.approx(0.8, abs=2.5 * fit.slope_sd)


def test_an_error_that_follows_the_shots_own_rate_does_not_bias_the_slope():
    """As where isotopes overlap. Weighted by their own errors, these shots come out 1% low."""
    random, series = np.random.default_rng(0), DecaySeries()
    for x in np.tile([1.0, 5.0, 9.0], 1000):
        factor = random.normal(1, 0.04)
        y = 100 * x * factor
        series.add(x, y, None, 0.04 * factor**3 * y, snr=100)
    assert series.fit().line.slope == pytest.approx(100, rel=0.003)
