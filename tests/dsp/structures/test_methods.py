import numpy as np
import pytest
from scipy.integrate import quad

from crafti.dsp import InputError
from crafti.dsp.structures import Model, Structure, hard_spheres, structure_cross_section
from crafti.dsp.structures.parameters import Potential, potential_of
from crafti.dsp.structures.sampling import average
from crafti.dsp.structures.trajectories import Paths
from tests.support import structures as known

ATOM = Structure(["C"], [[1, 2, 3]], charge=1)
PAIR = Structure(["C", "C"], [[0, 0, 0], [0, 0, 3.0]])
MODELS = [Model("pa"), Model("ehss"), Model("tm", "He"), Model("tm", "N2")]
QUICK = {"pa": 3e-4, "ehss": 1e-3, "tm": 0.02}


def label(model):
    return f"{model.method}-{model.gas}" if isinstance(model, Model) else None


def quickly(structure, model, **more):
    return structure_cross_section(structure, model, precision=QUICK[model.method], **more)


@pytest.mark.parametrize("method", ["pa", "ehss"])
@pytest.mark.parametrize(
    ("options", "radius"),
    [
        ({"gas": "He"}, 2.7),
        ({"gas": "helium", "radii": "vdw"}, 1.7 + 1.2),
        ({"gas": "N2"}, 1.7 + 1.5),
        ({"gas": "Ar"}, 1.7 + 1.88),
        ({"gas": "xe"}, 1.7 + 2.16),
        ({"gas": "methane", "gas_radius_a": 1.9, "atom_radii_a": {"C": 2.0}}, 3.9),
    ],
)
def test_one_sphere_has_the_area_of_its_disc(method, options, radius):
    found = structure_cross_section(ATOM, Model(method, **options), precision=5e-5)
    assert found.ccs_a2 == pytest.approx(np.pi * radius**2, rel=2e-4)


def test_two_spheres_agree_with_quadrature():
    def shadow(angle, radius=2.7):
        gap = 3.0 * np.sin(angle)
        lens = 2 * radius**2 * np.arccos(gap / 2 / radius) - gap * np.sqrt(radius**2 - gap**2 / 4)
        return (2 * np.pi * radius**2 - lens) * np.sin(angle)

    exact = quad(shadow, 0, np.pi / 2)[0]
    assert exact == pytest.approx(35.1137, abs=1e-4)
    found = structure_cross_section(PAIR, Model("pa"), precision=5e-5)
    assert found.ccs_a2 == pytest.approx(exact, rel=2e-4)
    assert structure_cross_section(PAIR, Model("ehss")).ccs_a2 == pytest.approx(35.77, rel=2e-3)


def one_atom(potential, charge, thermal_ev):
    paths = Paths(np.zeros((1, 3)), np.array([charge]), potential, thermal_ev)
    return average(paths, 2e-3, np.random.default_rng(0)).ccs_a2


def test_a_lennard_jones_atom_has_the_tabulated_collision_integral():
    potential = Potential(np.array([0.01]), np.array([3.0]), 0.2)
    assert one_atom(potential, 0.0, 0.01) == pytest.approx(1.4398 * np.pi * 9, rel=6e-3)


@pytest.mark.parametrize(("name", "model", "rows"), known.references(), ids=label)
def test_reference_values_are_met(name, model, rows):
    found = quickly(known.ion(name), model)
    assert found.sd_a2 <= QUICK[model.method] * found.ccs_a2
    for value, sd in rows:
        assert abs(found.ccs_a2 - value) <= known.tolerance(model, value, sd, found.sd_a2)


@pytest.mark.parametrize("gas", ["He", "N2"])
def test_paths_bend_as_scipy_finds_in_double_precision(gas):
    ion = known.ion("glyH")
    paths = Model("tm", gas).integrand(ion)
    aims = paths.aim(np.random.default_rng(1).random((9, paths.dimensions)))[:3]
    potential = potential_of(ion.elements, gas)
    theirs = [known.scipy_cosine(ion, potential, *aim) for aim in zip(*aims, strict=True)]
    assert np.ptp(theirs) > 1
    assert np.sort(np.abs(paths.follow(*aims)[0] - theirs))[-2] < 5e-3


@pytest.mark.parametrize("method", ["pa", "ehss"])
def test_a_large_body_agrees_with_plain_rays(method):
    body, model = known.globule(300), Model(method)
    value, sd = known.monte_carlo(body, model, 30_000)
    assert quickly(body, model).ccs_a2 == pytest.approx(value, abs=3 * sd)


def test_walking_through_cells_changes_no_ray(monkeypatch):
    body, points = known.globule(300), np.random.default_rng(0).random((40, 9))
    in_cells = Model("ehss").integrand(body)(points)[0]
    monkeypatch.setattr(hard_spheres, "_MOST_ATOMS_IN_ONE_CELL", 300)
    assert in_cells == pytest.approx(Model("ehss").integrand(body)(points)[0], rel=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=label)
@pytest.mark.parametrize("name", ["glyH", "C60"])
def test_rotation_and_the_order_of_atoms_do_not_matter(name, model):
    ion = known.ion(name)
    first, second = quickly(ion, model), quickly(known.jumbled(ion, 1), model)
    # A sphere has no principal axes to be turned to, so it agrees only within the error.
    allowed = 0.2 * first.sd_a2 if name == "glyH" else 3 * np.hypot(first.sd_a2, second.sd_a2)
    assert second.ccs_a2 == pytest.approx(first.ccs_a2, abs=allowed)


@pytest.mark.parametrize("model", MODELS[:3], ids=label)
def test_a_seed_repeats_on_any_number_of_threads(model):
    ion = known.ion("NC2")
    assert quickly(ion, model, threads=1) == quickly(ion, model, threads=3)
    assert quickly(ion, model, seed=1).ccs_a2 != quickly(ion, model).ccs_a2


@pytest.mark.parametrize(("method", "precision"), [("pa", 3e-4), ("ehss", 3e-3)])
def test_the_stated_error_covers_two_thirds_of_repeats(method, precision):
    ion = known.ion("glyH")
    truth = structure_cross_section(ion, Model(method), precision=precision / 15, seed=300).ccs_a2
    runs = [
        structure_cross_section(ion, Model(method), precision=precision, seed=seed, threads=1)
        for seed in range(300)
    ]
    covered = np.mean([abs(run.ccs_a2 - truth) <= run.sd_a2 for run in runs])
    assert covered == pytest.approx(0.68, abs=0.07)


def test_cold_nitrogen_makes_an_ion_look_larger():
    cold, warm = (quickly(known.ion("glyH"), Model("tm", "N2", t)).ccs_a2 for t in (150, 600))
    assert cold > 1.5 * warm


def test_progress_reaches_the_end_and_can_stop_the_work():
    shares = []
    quickly(known.ion("NC2"), Model("ehss"), progress=shares.append)
    assert shares[0] < 0.1 < shares[-1] <= 1

    def stop(_):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        structure_cross_section(known.ion("NC4"), MODELS[3], precision=2e-4, progress=stop)


@pytest.mark.parametrize(
    ("structure", "options", "words"),
    [
        (ATOM, {"method": "md"}, "unknown method 'md'"),
        (ATOM, {"method": "tm", "gas": "Ar"}, "He and N2, not for 'Ar'"),
        (ATOM, {"method": "tm", "radii": "vdw"}, "uses no radii"),
        (ATOM, {"gas": "SF6"}, "give --gas-radius"),
        (ATOM, {"gas": "Ar", "radii": "mobcal"}, "are for He"),
        (ATOM, {"temperature_k": 1}, "1 K is not between"),
        (PAIR, {"method": "tm"}, "gives no charge"),
        (Structure(["Cs"], [[0, 0, 0]]), {}, "no MOBCAL 2012 radii for Cs.*--radii vdw"),
        (Structure(["Zn"], [[0, 0, 0]]), {"gas": "Ar"}, "for Zn.*--atom-radius"),
        (Structure(["Cl"], [[0, 0, 0]], charge=-1), {"method": "tm"}, "in He for Cl"),
    ],
)
def test_what_has_no_parameters_is_refused(structure, options, words):
    with pytest.raises(InputError, match=words):
        structure_cross_section(structure, Model(**options))
