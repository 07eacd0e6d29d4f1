import math

import pytest
from scipy.integrate import solve_ivp

from crafti.dsp import InputError
from crafti.dsp.methods import decay_rate
from crafti.dsp.physics import Elit, Excitation, Icr, find_gas, ion_from_formula, ion_from_mz
from crafti.dsp.physics.constants import ELECTRON_VOLT

NC8 = ion_from_formula("NC8+", "C32H68N")
ARGON = find_gas("Ar")
BURST = Excitation(20.0, 450e-6)
PHYSICAL = Icr(4.7, 0.06, 0.897)
PUBLISHED = Icr(4.7, 0.06, 0.897, "published")


def test_tetraoctylammonium_in_popes_cell():
    assert PHYSICAL.frequency(NC8.mz) == pytest.approx(154.70e3, abs=5)
    assert PHYSICAL.speed(NC8, BURST) == pytest.approx(13_913, abs=0.5)
    assert PHYSICAL.radius(NC8, BURST) == pytest.approx(14.31e-3, abs=5e-6)
    assert PHYSICAL.collision_energy(NC8, ARGON, BURST) / ELECTRON_VOLT == pytest.approx(
        36.91, abs=0.005
    )


def test_the_published_convention_uses_popes_equations_as_printed():
    by_eq_2 = 1.20607e7 * (20 * 450e-6 / 0.06) ** 2 / 466.5346 * 39.948 / (39.948 + 466.5346)
    assert PUBLISHED.speed(NC8, BURST) == pytest.approx(27_827, abs=0.5)
    energy_ev = PUBLISHED.collision_energy(NC8, ARGON, BURST) / ELECTRON_VOLT
    assert energy_ev == pytest.approx(45.88, abs=0.005)
    assert energy_ev == pytest.approx(by_eq_2, rel=1e-5)


@pytest.mark.parametrize(("density_cm3", "expected"), [(3e9, 98.09), (27e9, 882.8)])
def test_decay_rates_at_the_ends_of_popes_pressure_range(density_cm3, expected):
    speed = PHYSICAL.speed(NC8, BURST)
    assert decay_rate(density_cm3 * 1e6, 235e-20, speed) == pytest.approx(expected, rel=6e-5)


def test_the_physical_speed_is_what_the_lorentz_force_gives():
    per_mass = NC8.charge_c / NC8.mass_kg
    turning = per_mass * 4.7
    # Two plates in antiphase at 20 V peak to peak each are 20 V apart at the crest.
    crest_v_per_m = 0.897 * 20 / 0.06

    def acceleration(time, v):
        push = per_mass * crest_v_per_m * math.cos(turning * time)
        return [push + turning * v[1], -turning * v[0]]

    end = solve_ivp(acceleration, (0, 450e-6), [0, 0], "DOP853", rtol=1e-6, atol=1e-3).y[:, -1]
    assert PHYSICAL.speed(NC8, BURST) == pytest.approx(math.hypot(*end), rel=3e-3)


@pytest.mark.parametrize("icr", [PHYSICAL, PUBLISHED])
def test_a_known_radius_gives_one_speed_under_both_conventions(icr):
    assert icr.speed(NC8, Excitation(radius_m=0.01431)) == pytest.approx(13_913, rel=5e-4)


def test_an_anion_moves_as_its_cation_does():
    anion, cation = (ion_from_mz("x", 400.0, charge) for charge in (-2, 2))
    assert PHYSICAL.speed(anion, BURST) == PHYSICAL.speed(cation, BURST) > 0


def test_half_an_excitation_gives_no_speed():
    with pytest.raises(InputError, match="no excitation"):
        PHYSICAL.speed(NC8, Excitation(amplitude_v=20.0))


def test_a_record_overrides_only_what_it_says():
    assert BURST.overridden_by(Excitation(amplitude_v=10.0)) == Excitation(10.0, 450e-6)
    assert BURST.overridden_by(Excitation(radius_m=0.01)) == Excitation(radius_m=0.01)
    assert Excitation(radius_m=0.01).overridden_by(BURST) == BURST
    assert BURST.overridden_by(Excitation()) == BURST


def test_the_elit_gives_dziekonskis_range_of_decay_rates():
    speed = Elit(0.12368).speed(185.2e3)
    densities = [torr * 133.322 / (1.380649e-23 * 295) for torr in (4.2e-8, 7e-7)]
    assert [decay_rate(n, 265e-20, speed) for n in densities] == pytest.approx(
        [83, 1390], rel=0.006
    )
