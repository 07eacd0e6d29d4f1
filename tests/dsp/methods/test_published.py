"""Ratios, LIPS, the drift-tube scale and conversions, against the papers' own numbers."""

import math

import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.dsp.methods import (
    Bracket,
    Estimate,
    calibrate_density,
    combine_standards,
    cross_section_ratio,
    fit_scale,
    fit_series,
    from_retracted,
    helium_to_argon,
    lips_density,
    orbitrap_cross_section,
)
from crafti.dsp.methods.ratios import too_close
from crafti.dsp.physics import find_gas, ion_from_mz

DENSITIES = np.linspace(3, 27, 5)


def test_popes_cryptand_against_four_references():
    results = [(154.9, 1.7), (150.7, 1.5), (144.2, 2.7), (143.6, 19.2)]
    consensus = combine_standards([Estimate(*result) for result in results])
    assert (round(consensus.estimate.value), round(consensus.spread)) == (148, 5)


def test_noise_that_standards_share_does_not_average_out():
    twice = [Estimate(150, 2), Estimate(150, 2)]
    assert combine_standards(twice).estimate.sd == pytest.approx(2**0.5)
    assert combine_standards(twice, shared=[1, 1]).estimate.sd == pytest.approx(2)


def test_a_ratio_over_several_pressures_is_free_of_both_intercepts():
    own, reference = 40 + 1.17 * 0.8 * 30 * DENSITIES, 5 + 30 * DENSITIES
    ratio = cross_section_ratio(own, reference, speed_ratio=0.8)
    assert (ratio.value, ratio.flags) == (pytest.approx(1.17), ())


def test_a_ratio_at_one_pressure_is_popes_eq_3_and_flagged():
    ratio = cross_section_ratio([300.0], [400.0], speed_ratio=466.53 / 690.79)
    assert ratio.value == pytest.approx(300 / 400 * 690.79 / 466.53)
    assert "zero_intercept" in ratio.flags


def test_an_orbitrap_ion_that_is_faster_needs_less_area_for_its_decay():
    reference = 3 + 10 * DENSITIES
    own = 7 + 10 * DENSITIES * (166.6 / 256.6) * (500 / 360)
    assert orbitrap_cross_section(own, 500e3, reference, 360e3, 256.6).value == pytest.approx(166.6)


@pytest.mark.parametrize(
    ("apart_hz", "burst_s", "close"),
    [(50e3, 308e-6, False), (5e3, 450e-6, True), (5e3, None, False), (-900, None, True)],
)
def test_a_standard_is_too_close_if_the_lines_overlap_or_the_bursts_do(apart_hz, burst_s, close):
    assert too_close(apart_hz, 280, burst_s) == close


def test_lips_undoes_the_decay_of_the_working_point():
    assert lips_density(98.09 + 12, 235e-20, 13_913, 12) == pytest.approx(3e15, rel=1e-4)


def curve(gain, setting="gauge", bend=0.0):
    x = np.linspace(1, 8, 8)
    fit = fit_series(x, 5 + 6 * gain * x * (1 - bend * x))
    return calibrate_density(fit, setting, ccs_m2=2.0, speed_m_s=3.0, intercept_per_s=5.0)


def test_a_bracket_is_the_mean_of_before_and_after_with_their_difference():
    bracket = Bracket([curve(0.48), curve(0.52)])
    assert (bracket.density(4), bracket.difference) == pytest.approx((2.0, 0.08))
    assert bracket.relative_sd == pytest.approx(0.08 / 12**0.5, rel=1e-3)
    assert bracket.flags == ("calibration_drift",)


def test_a_valve_that_saturates_is_followed_point_by_point():
    bent = curve(10, "valve", bend=0.04)
    assert [bent.density(x) for x in (1, 5, 8)] == pytest.approx([9.6, 40, 54.4])


def test_widths_that_fall_calibrate_nothing():
    with pytest.raises(InputError, match="does not rise"):
        calibrate_density(fit_series([1, 2, 3], [30, 20, 10]), "gauge", 1.0, 1.0)


def test_dziekonskis_scale_needs_an_intercept():
    scale = fit_scale([369.3, 256.8], [334.9, 250.1])
    assert scale.line.slope == pytest.approx(0.754, abs=5e-4)
    assert scale.line.intercept == pytest.approx(56.5, abs=0.05)
    assert scale.apply(300, 1).flags == ("few_references",)


def test_dziekonskis_calibrated_errors_follow_from_the_raw_ones():
    known = np.array([144.0, 166.6, 213.5, 256.6, 319.0])
    scale = fit_scale((known - 56.5) / 0.754, known)
    angiotensin, reserpine = scale.apply(369.3, 2.7), scale.apply(256.8, 0.7)
    assert (angiotensin.value, angiotensin.sd) == pytest.approx((334.9, 2.1), abs=0.07)
    assert (reserpine.value, reserpine.sd) == pytest.approx((250.1, 0.5), abs=0.05)
    assert (angiotensin.flags, reserpine.flags) == (("outside_scale",), ())


def test_a_calibrated_values_interval_holds_the_truth():
    known, held = np.array([144.0, 166.6, 190.1, 213.5, 256.6, 319.0, 280]), 0
    random = np.random.default_rng(0)
    for _ in range(400):
        # Each ion also lies off the line by an amount of its own.
        raw = random.normal((random.normal(known, 1.0) - 56.5) / 0.754, 0.7)
        low, high = fit_scale(raw[:-1], known[:-1], [0.7] * 6).apply(raw[-1], 0.7).interval
        held += low < known[-1] < high
    assert 0.92 <= held / 400 <= 0.98


@pytest.mark.parametrize(("raw", "known"), [([200], [210]), ([200, 201], [210, 300])])
def test_a_scale_needs_ions_of_different_size(raw, known):
    with pytest.raises(InputError, match="two or more"):
        fit_scale(raw, known)


@pytest.mark.parametrize("density", ["gauge", "lips"])
def test_a_retracted_value_becomes_what_the_corrected_equation_gives(density):
    mass, neutral = 150.0, 39.948

    def eq_1(width, n, m):
        return width / n * (m + neutral) / neutral * m

    def eq_5(width, n, m):
        return width / n * m * math.pi

    # Either equation gives LIPS its density if Ar+'s cross section stands where n was.
    old_n, new_n = (
        (eq_1(30, 66.5, neutral), eq_5(30, 66.5, neutral)) if density == "lips" else (7, 7)
    )
    corrected = from_retracted(
        eq_1(50, old_n, mass), ion_from_mz("x", mass), find_gas("Ar"), density
    )
    assert corrected == pytest.approx(eq_5(50, new_n, mass))


def test_anupriyas_step_from_helium_to_argon():
    assert helium_to_argon(100e-20) / 1e-20 == pytest.approx(114.7, abs=0.05)
