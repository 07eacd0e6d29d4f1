import pytest

from crafti.dsp import InputError
from tests.support.series import ARGON, ELIT, ICR, LIPS, NC8, ORBITRAP, config_of

TOA = '[[ion]]\nname = "NC8+"\nformula = "C32H68N"\n'
AT_ITS_PLACE = TOA + 'frequency = "185.2 kHz"\n'


def test_an_icr_finds_its_ions_by_the_field():
    targets = config_of(ICR, NC8.toml(), ARGON.toml()).targets()
    assert [target.frequency_hz for target in targets] == pytest.approx(
        [154.70e3, 1.806e6], rel=1e-4
    )
    assert targets[0].isotopes == ()


def test_a_files_own_calibration_beats_the_nominal_field():
    assert config_of(ICR, TOA).targets(lambda mz: 150e3)[0].frequency_hz == 150e3


def test_an_elits_isotopes_lie_as_dziekonskis_do():
    (target,) = config_of(ELIT, AT_ITS_PLACE).targets()
    assert (1 - target.isotopes[1].frequency_ratio) * 185.2e3 == pytest.approx(198.6, abs=0.3)


def test_one_ions_frequency_places_the_others():
    config = config_of(ELIT, AT_ITS_PLACE, '[[ion]]\nname = "x"\nmz = 1866.1384')
    assert config.targets()[1].frequency_hz == pytest.approx(92.6e3)
    assert config.mz_of(92.6e3) == pytest.approx(1866.1384)


def test_with_nothing_to_place_it_an_ion_needs_a_frequency():
    config = config_of(ELIT, TOA)
    assert config.mz_of(1e5) is None
    with pytest.raises(InputError, match="needs a `frequency`"):
        config.targets()


def test_neighbours_cannot_be_given_each_others_lines():
    first, second = config_of(ICR, TOA, '[[ion]]\nname = "x"\nmz = 469').targets()
    assert first.search_hz + second.search_hz == pytest.approx(
        first.frequency_hz - second.frequency_hz
    )


@pytest.mark.parametrize("written", ["12 /s", "12/s", "12 1/s", "12 s^-1", "0.012 /ms"])
def test_an_intercept_is_read_as_people_write_it(written):
    assert config_of(ICR, NC8.toml(f'intercept = "{written}"')).ion[0].intercept == pytest.approx(
        12
    )


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ((ICR, TOA, TOA), "two ions are named"),
        ((ICR, TOA, "mz = 242.3"), "the formula gives m/z 466.5346"),
        ((ICR, '[[ion]]\nname = "x"'), "needs a `formula` or an `mz`"),
        ((ICR, TOA, "charge = 0"), "charge other than 0"),
        ((ICR, TOA, 'excitation = { radius = "9 mm", amplitude = "2 V" }'), "not both"),
        ((ICR, TOA, 'reference_ccs_sd = "2 Å2"'), "needs a `reference_ccs`"),
        ((ICR.replace("geometry_factor = 0.897", ""), NC8.toml()), "geometry_factor"),
        ((ICR.replace('"icr"', '"elit"'), TOA), "does not apply"),
        ((ICR.replace('"Ar"', '"air"'), TOA), "unknown gas"),
        ((ELIT, NC8.toml()), "only an ICR has an `excitation`"),
        ((ICR, LIPS, TOA), "no \\[\\[ion\\]\\] named 'Ar\\+'"),
        ((ICR.replace('"Ar"', '"Xe"'), LIPS, ARGON.toml()), "only Ar\\+ in Ar"),
        ((ICR, LIPS, 'table = [{energy = "5 eV", ccs = "9 Å2"}]\n', ARGON.toml()), "two or more"),
        ((ORBITRAP, LIPS, TOA), "unknown in an Orbitrap"),
    ],
)
def test_a_mistake_is_named(parts, complaint):
    with pytest.raises(InputError, match=complaint):
        config_of(*parts)
