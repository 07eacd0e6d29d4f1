import numpy as np
import pytest
from scipy.optimize import curve_fit

from crafti.dsp import InputError
from crafti.dsp.methods.energy import fit_energy_limit

ENERGIES = np.array([5, 10, 15, 20, 30, 40, 55, 70, 90.0])


def eq_4(energy, limit, rise, scale):
    return limit - rise * np.exp(-energy / scale)


def measured(truth, sd, seed=1):
    return truth + np.random.default_rng(seed).normal(0, sd, len(truth))


def test_limit_and_error_agree_with_a_general_fitter():
    values = measured(eq_4(ENERGIES, 235, 150, 15), 1.0)
    best, covariance = curve_fit(eq_4, ENERGIES, values, (200, 100, 10))
    fit = fit_energy_limit(ENERGIES, values)
    assert fit.limit == pytest.approx(best[0], abs=0.1)
    assert fit.limit_sd == pytest.approx(np.sqrt(covariance[0, 0]), rel=0.05)
    assert fit.curve(ENERGIES) == pytest.approx(eq_4(ENERGIES, *best), abs=0.2)
    assert (fit.plateau_reached, fit.flags) == (True, ())


@pytest.mark.parametrize("stated", [None, 2.0])
def test_intervals_cover_the_truth(stated):
    truth = eq_4(ENERGIES, 235, 150, 20)
    fits = [fit_energy_limit(ENERGIES, measured(truth, 2, seed), stated) for seed in range(500)]
    assert 0.92 <= np.mean([fit.limit_low <= 235 <= fit.limit_high for fit in fits]) <= 0.98


def test_a_curve_still_rising_is_flagged():
    fit = fit_energy_limit(ENERGIES, measured(eq_4(ENERGIES, 400, 300, 70), 0.5), 0.5)
    assert fit.limit_low < 400 < fit.limit_high
    assert fit.shortfall == pytest.approx(300 * np.exp(-90 / 70) / 400, abs=0.02)
    assert fit.flags == ("plateau_not_reached",)


def test_a_straight_line_gives_only_a_lower_bound():
    fit = fit_energy_limit(ENERGIES, measured(100 + ENERGIES, 1.0), 1.0)
    assert (fit.limit, fit.limit_high, fit.flags) == (None, None, ("plateau_not_reached",))
    assert fit.limit_low > 190


def test_a_constant_ratio_is_its_own_limit():
    fit = fit_energy_limit(ENERGIES, measured(np.full(9, 1.17), 0.005), 0.005)
    assert fit.limit == pytest.approx(1.17, abs=0.005)
    assert (fit.plateau_reached, fit.flags) == (True, ())


@pytest.mark.parametrize(("energies", "sd"), [([20, 21, 22, 23], 0.1), ([10, 20, 30, 40], 30)])
def test_a_narrow_range_or_large_errors_show_no_plateau(energies, sd):
    assert not fit_energy_limit(energies, [200, 200.1, 200, 200.1], sd).plateau_reached


def test_a_falling_cross_section_like_that_of_caesium_is_fitted_and_flagged():
    fit = fit_energy_limit(ENERGIES, measured(eq_4(ENERGIES, 40, -30, 15), 0.1), 0.1)
    assert fit.limit == pytest.approx(40, abs=0.3)
    assert fit.flags == ("falls_with_energy",)


def test_a_chance_misfit_among_four_energies_hides_no_rise():
    """The truth is 235 (1 - 0.35 exp(-E / 12 eV)), and two points are 2 errors off."""
    energies, values = [6.63, 14.9, 26.5, 59.6], [187.15, 209.78, 227.78, 234.46]
    fit = fit_energy_limit(energies, values, [0.86, 0.72, 0.79, 0.57])
    assert (fit.limit, fit.flags) == (pytest.approx(235, rel=0.01), ("poor_fit",))
    for errors in (None, 0.01):
        fit = fit_energy_limit(energies, values, errors)
        assert fit.limit is None or fit.limit == pytest.approx(235, rel=0.01)


def test_scatter_beyond_the_stated_errors_widens_the_interval():
    values = measured(eq_4(ENERGIES, 235, 150, 15), 3.0)
    fit = fit_energy_limit(ENERGIES, values, 0.1)
    assert "poor_fit" in fit.flags
    assert fit.limit_sd == pytest.approx(fit_energy_limit(ENERGIES, values).limit_sd)


def test_exact_values_give_the_exact_limit():
    assert fit_energy_limit(ENERGIES, eq_4(ENERGIES, 235, 150, 15)).limit == pytest.approx(
        235, 1e-3
    )


def test_repeats_of_three_energies_are_too_few():
    with pytest.raises(InputError, match="there are 3"):
        fit_energy_limit([10, 10.01, 20, 20, 30], [1, 1, 2, 2, 3])
