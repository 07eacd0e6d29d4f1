import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.dsp import InputError
from crafti.dsp.physics import find_gas, ion_from_formula, number_density, true_pressure
from crafti.dsp.physics.constants import ANGSTROM2, ELECTRON_VOLT
from crafti.dsp.physics.gases import rounding_error
from crafti.dsp.physics.references import (
    ARGON_PHELPS_1991,
    TETRAALKYLAMMONIUM_DRIFT_TUBE_A2,
    argon_phelps_1994,
    tetraalkylammonium_chain,
)


def test_an_ion_lacks_its_electrons():
    assert ion_from_formula("NC8+", "C32H68N").mz == pytest.approx(466.5346, abs=5e-5)
    assert ion_from_formula("chloride", "Cl", -1).mz == pytest.approx(34.96940, abs=1e-5)


def test_a_cluster_keeps_its_lines_down_to_a_thousandth():
    abundances = [share for _, share in ion_from_formula("NC8+", "C₃₂H₆₈N").isotopes]
    assert abundances == pytest.approx([1, 0.358, 0.062, 0.007], abs=5e-4)


def test_a_protein_is_placed_by_its_strongest_line():
    ubiquitin = ion_from_formula("ubiquitin 8+", "C378H637N105O118S", 8)
    assert ubiquitin.mz == pytest.approx((8559.617 + 5 * 1.0029) / 8 + 1.00728, abs=0.003)
    assert min(mass for mass, _ in ubiquitin.isotopes) < 1


def test_argon_36_is_no_part_of_argons_cluster():
    assert ion_from_formula("Ar+", "Ar").isotopes == ((1.0, 1.0),)


@pytest.mark.parametrize("formula", ["", "C32H68N+", "Xx4", "C(", "C0", "C99999999", "c32h68n"])
def test_a_bad_formula_is_refused(formula):
    with pytest.raises(InputError, match=r"formula|atoms"):
        ion_from_formula("x", formula)


@given(st.text("CHNOSl()[]0123+ ", max_size=6))
def test_any_formula_gives_an_ion_or_a_clear_error(formula):
    try:
        ion = ion_from_formula("x", formula)
    except InputError:
        return
    assert ion.mz > 1


def test_the_gas_law_gives_loschmidts_number():
    assert number_density(101_325, 273.15) == pytest.approx(2.686780e25, rel=1e-6)


def test_a_gauge_reads_helium_low():
    assert true_pressure(1.8e-8, find_gas("helium")) == pytest.approx(1.0e-7)


def test_no_gas_correction_is_applied_twice():
    assert true_pressure(1e-5, find_gas("Ar"), calibrated_gas="Ar") == pytest.approx(1e-5)


def test_the_base_pressure_is_not_corrected():
    assert true_pressure(2.29e-6, find_gas("Ar"), base_pa=1e-6) == pytest.approx(2e-6)


def test_an_unknown_gas_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"'air'.*N2, Ar"):
        find_gas("air")


@pytest.mark.parametrize(("shown", "step"), [(1.00e-7, 1e-9), (9.99e-8, 1e-10), (4.2, 0.01)])
def test_three_digits_leave_a_uniform_error(shown, step):
    assert rounding_error(shown) == pytest.approx(step / 12**0.5 / shown)


@pytest.mark.parametrize(
    ("energy_ev", "by_1991", "by_1994"), [(5, 94.2, 91.4), (119, 66.5, 66.5), (500, 52, 57.6)]
)
def test_argons_cross_section_by_both_of_phelpss_sets(energy_ev, by_1991, by_1994):
    energy = energy_ev * ELECTRON_VOLT
    assert ARGON_PHELPS_1991.at(energy) / ANGSTROM2 == pytest.approx(by_1991)
    assert argon_phelps_1994(energy) / ANGSTROM2 == pytest.approx(by_1994, abs=0.05)


def test_argon_is_interpolated_on_logarithmic_axes():
    halfway = (5 * 119) ** 0.5 * ELECTRON_VOLT
    assert ARGON_PHELPS_1991.at(halfway) / ANGSTROM2 == pytest.approx((94.2 * 66.5) ** 0.5)
    assert not ARGON_PHELPS_1991.covers(501 * ELECTRON_VOLT)


@pytest.mark.parametrize(("name", "over_nc8"), [("TBA", 0.649), ("NC12+", 1.243), ("taa16", 1.409)])
def test_the_drift_tube_values_have_the_ratios_of_popes_table_1(name, over_nc8):
    values = TETRAALKYLAMMONIUM_DRIFT_TUBE_A2
    ratio = values[tetraalkylammonium_chain(name)] / values[tetraalkylammonium_chain("TOA")]
    assert ratio == pytest.approx(over_nc8, abs=5e-4)
