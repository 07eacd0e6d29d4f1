"""Against Guo et al., Phys. Chem. Chem. Phys. 2015, 17, 9060."""

import numpy as np
import pytest
from scipy import constants as codata
from scipy.optimize import brentq
from scipy.special import exp1

from crafti.dsp import InputError
from crafti.dsp.physics import collisions, find_gas, ion_from_mz, number_density
from crafti.dsp.physics.collisions import CellFields, CollisionModel

N2 = find_gas("N2")
ANGIOTENSIN = ion_from_mz("angiotensin I", 433, 3)
CYTOCHROME = ion_from_mz("cytochrome c", 12369 / 15, 15)
FIGURE_3 = {"trap_voltage_v": 2.0, "a4": -0.2, "a6": 0.1}


def speed_at(ion, energy_ev):
    return np.sqrt(2 * energy_ev * codata.e / ion.mass_kg)


@pytest.mark.parametrize(
    ("mass", "charge", "energy_ev", "ccs_a2", "exchange_ev", "path_km"),
    [
        (12369, 15, 27000, 2579, 123, 12),
        (8570, 10, 17500, 1732, 114, 18),
        (1295.6, 3, 10400, 474, 440, 66),
        (522.5, 1, 2870, 160, 291, 194),
    ],
)
def test_table_1(mass, charge, energy_ev, ccs_a2, exchange_ev, path_km):
    ion = ion_from_mz("ion", mass / charge, charge)
    speed, density = speed_at(ion, energy_ev), number_density(1e-10 * codata.torr, 300)
    assert round(collisions.mean_free_path(ccs_a2 * 1e-20, density) / 1e3) == path_km
    exchanged = collisions.exchange_energy(ion, N2, speed) / codata.e
    assert exchanged == pytest.approx(exchange_ev, rel=0.01)
    assert collisions.collision_regime(ion, N2, ccs_a2 * 1e-20, speed) == "energetic"


@pytest.mark.parametrize(
    ("model", "rate"), [("langevin", 0.00121), ("hard_sphere", 0.346), ("energetic", 1.260)]
)
def test_figure_1_rates(model, rate):
    ion = ion_from_mz("tetramethylammonium", 74.1)
    speed, density = (
        ion.charge_c * 7 * 0.020 / ion.mass_kg,
        number_density(2e-10 * codata.torr, 300),
    )
    found = collisions.decay_rate(CollisionModel(model), ion, N2, 107.4e-20, speed, density)
    assert found == pytest.approx(rate, rel=0.004)


def test_regimes_change_where_the_cross_sections_meet_and_at_the_papers_5000_ev():
    ccs = 2579e-20
    langevin, energetic = collisions.regime_speeds(CYTOCHROME, N2, ccs)
    assert energetic == pytest.approx(speed_at(CYTOCHROME, 5000), rel=0.002)
    # In Gaussian units the Langevin rate constant is 2.342e-9 z √(α / μ) cm3/s, with Å3 and Da.
    assert langevin * ccs == pytest.approx(2.342e-15 * 15 * np.sqrt(1.74 / 27.95), rel=0.001, abs=0)
    speeds = [0.99 * langevin, 1.01 * langevin, 0.99 * energetic, 1.01 * energetic]
    regimes = [collisions.collision_regime(CYTOCHROME, N2, ccs, speed) for speed in speeds]
    assert regimes == ["langevin", "hard_sphere", "hard_sphere", "energetic"]


def test_frequency_balances_the_forces_of_eqs_10_and_13():
    r0, r, count, q, m = 0.047, 0.025, 1.2e6, ANGIOTENSIN.charge_c, ANGIOTENSIN.mass_kg
    trap = q * 2 * (r / r0**2 - 0.2 * 12 * r**3 / (8 * r0**4) + 0.1 * 30 * r**5 / (16 * r0**6))
    coulomb = 1 / (4 * np.pi * codata.epsilon_0)
    image = 0.5 * coulomb * q**2 * count / r0 * (1.0027 * 2 * r / r0**2 + 1.0009 * 4 * r**3 / r0**4)
    omega = brentq(lambda w: m * r * w**2 - q * 9.4 * w * r + trap + image, 1e6, 3e6, xtol=1e-7)
    found = collisions.orbit_frequency(ANGIOTENSIN, CellFields(9.4, r0, **FIGURE_3, ions=count), r)
    assert found == pytest.approx(omega / (2 * np.pi), abs=1e-4)


def test_figure_3_fields_raise_the_frequency_with_radius_and_image_charge_lowers_it():
    radii = np.linspace(0, 0.03, 10)
    fields = collisions.orbit_frequency(ANGIOTENSIN, CellFields(9.4, 0.047, **FIGURE_3), radii)
    image = collisions.orbit_frequency(ANGIOTENSIN, CellFields(9.4, 0.047, ions=1.2e6), radii)
    assert np.all(np.diff(fields) > 0)
    assert np.all(np.diff(image) < 0)
    cell = CellFields(9.4, 0.047, **FIGURE_3, ions=1.2e6)
    inner, middle, outer = collisions.orbit_frequency(ANGIOTENSIN, cell, [0.01, 0.03, 0.045])
    assert inner < middle > outer


def test_only_a_shrinking_orbit_or_a_fading_image_charge_moves_the_frequency():
    def shift(model, **cell):
        cell = CellFields(9.4, 0.047, **FIGURE_3, **cell)
        return collisions.frequency_shift(model, 1.0, [2.0], ANGIOTENSIN, cell, 0.028)[0]

    assert shift(CollisionModel.ENERGETIC) == 0
    assert shift(CollisionModel.HARD_SPHERE) < -0.5
    assert shift(CollisionModel.LANGEVIN) < -0.5
    assert shift(CollisionModel.ENERGETIC, ions=1.2e6) > 0.5


def test_fields_that_eject_the_ion_are_refused():
    with pytest.raises(InputError, match="out of the cell"):
        collisions.orbit_frequency(ANGIOTENSIN, CellFields(1.0, 0.01, trap_voltage_v=500), 0.005)


def test_exponential_decay_gives_a_lorentzian_of_width_c_over_pi():
    top, side = collisions.line_shape(CollisionModel.ENERGETIC, 40, [0, 20 / np.pi], 0.5)
    assert top == pytest.approx(1 / 40**2, rel=1e-3)
    assert side / top == pytest.approx(0.5, rel=1e-3)


def test_hard_sphere_line_matches_the_exponential_integral():
    rate, duration, offsets = 3.0, 5.0, np.array([0.05, 0.4, 2.0])
    s = 2j * np.pi * offsets / rate
    exact = np.abs((exp1(s) - exp1(s * (1 + rate * duration))) / rate) ** 2
    found = collisions.line_shape(CollisionModel.HARD_SPHERE, rate, offsets, duration)
    assert found == pytest.approx(exact, rel=2e-3)


def test_a_steady_shift_moves_the_line():
    power = collisions.line_shape(CollisionModel.LANGEVIN, 2, np.arange(-5, 6), 5, [3.0, 3.0])
    assert np.argmax(power) == 8
