import pytest

from crafti.cli.commands.init import config_text
from crafti.config.changing.differences import changed_keys, require_live
from crafti.config.changing.edits import Edits, ion_keys
from crafti.config.changing.scan import listed_excitations, scan_steps
from crafti.config.load import parse_config
from crafti.config.review import review
from crafti.dsp import InputError

ICR = config_text("icr", "apex")
LIPS = (
    '[[ion]]\nname = "Ar+"\nmz = 39.9618\nexcitation = { amplitude = "20 V", duration = "94 us" }\n'
)
LIPS += '[lips]\nion = "Ar+"\n'
GAUGE = '[[gauge]]\nkind = "gp358"\nport = "loop://"\nunit = "Torr"\n'
HEAD = 'analyzer = { kind = "icr", field = "4.7 T" }\n'
LAYOUTS = {
    "template": ICR,
    "crlf": ICR.replace("\n", "\r\n"),
    "one table": ICR.replace("\n[[ion]]", "\n[ion]"),
    "own spelling": ICR.replace("\nspecies", "\nSpecies").replace("[gas]", "[Gas]"),
    "word processor": ICR.replace('"Ar"', "“Ar”"),
    "inline": HEAD + 'gas = { species = "Ar" }\nion = [{ name = "NC8+", mz = 466.5 }]',
    "dotted": HEAD
    + 'gas.species = "Ar"\n[[ion]]\nname = "NC8+"\nmz = 466.5\nexcitation.radius = "9 mm"',
    "sub-table": HEAD + '[[ion]]\nname = "NC8+"\nmz = 466.5\n[ion.excitation]\nradius = "9 mm"\n'
    '# the gas\n[gas]\nspecies = "Ar"\n',
    "apart": HEAD + '[[ion]]\nname = "NC8+"\nmz = 466.5\n# the gas\n[gas]\nspecies = "Ar"\n'
    '[[ion]]\nname = "other"\nmz = 300\n',
}


@pytest.fixture
def read(tmp_path):
    return lambda text: parse_config(text, "crafti.toml", tmp_path)


@pytest.fixture
def edited(read):
    return lambda text, **edits: Edits(**edits).applied_to(text, read(text))


def comments(text):
    return [line for line in text.splitlines() if line.startswith("#")]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_changes_what_it_names_and_keeps_the_comments(read, edited, layout):
    text = LAYOUTS[layout]
    keys = {"sample": 'A "1"', "gas.species": "N2", "gas.temperature": "22 C"}
    keys |= {"ion.NC8+.excitation": "12 mm"}
    after = edited(text, set=keys, add_ions=[{"name": "NC4+", **ion_keys("[C16H36N]+")}])
    config = read(after)
    assert (config.sample, config.gas.species) == ('A "1"', "N2")
    assert config.gas.temperature == pytest.approx(295.15)
    assert config.ions["NC4+"].mz == pytest.approx(242.2842, abs=1e-4)
    assert [config.excitation_of(ion).radius_m for ion in ("NC8+", "NC4+")] == [0.012, 0.012]
    assert {key.split(".")[0] for key in changed_keys(read(text), config)} == {
        "sample",
        "gas",
        "ion",
    }
    assert comments(after) == comments(text)
    assert ("\r\n" in after) == ("\r\n" in text)
    fewer = edited(after, remove_ions=["NC8+"])
    assert list(read(fewer).ions) == [ion for ion in config.ions if ion != "NC8+"]
    assert comments(fewer) == comments(text)


def test_comments_stay_with_what_they_describe(edited):
    keys = {"ion.NC8+.excitation": "15 V", "ion.NC8+.isolated": "yes", "gas.temperature": "300 K"}
    after = edited(ICR, set=keys | {"sample": "A"}, add_ions=[ion_keys("242.284")])
    assert '{ amplitude = "15 V", duration = "450 us" }   # peak to peak' in after
    assert "left as they are.\n[digitizer]" in after
    assert "isolated = true\n# frequency" in after
    assert 'name = "m/z 242.28"\nmz = 242.284\n' in after


@pytest.mark.parametrize(
    ("edits", "told"),
    [
        ({"set": {"valve.max_pressure": "1 Torr"}}, "cannot be set this way"),
        ({"set": {"gas.gauge_sensitivity": "100"}}, "cannot be set this way"),
        ({"set": {"lips.calibration": "other.toml"}}, "cannot be set this way"),
        ({"set": {"gas.temprature": "300 K"}}, 'did you mean "gas.temperature"'),
        ({"set": {"ion.NC9+.charge": "2"}}, "it has NC8"),
        ({"set": {"gas.species": "air"}}, "unknown gas"),
        ({"set": {"excitation": "20 K"}}, "not an excitation"),
        ({"add_ions": [{"name": "x"}]}, "formula or an m/z"),
        ({"add_ions": [{"mz": "1,234"}]}, "not an m/z"),
        ({"remove_ions": ["x"]}, "it has NC8"),
    ],
)
def test_a_bad_edit_is_refused(edited, edits, told):
    with pytest.raises(InputError, match=told):
        edited(ICR, **edits)


def test_a_new_ion_can_be_set_at_once_and_lips_follows_its_ion(read, edited):
    keys = {"ion.m/z 500.00.charge": "2+", "ion.Ar+.name": "argon"}
    config = read(edited(ICR + LIPS, add_ions=[ion_keys("500")], set=keys))
    assert (config.ions["m/z 500.00"].charge, config.lips.ion) == (2, "argon")
    assert read(edited(ICR + LIPS, remove_ions=["Ar+"])).lips is None


def test_another_gas_drops_what_held_only_for_the_old_one(read, edited):
    text = ICR.replace('"295 K"', '"295 K"\ngauge_sensitivity = 1.4') + LIPS
    config = read(edited(text, set={"gas.species": "nitrogen"}))
    assert (config.lips, config.gas.gauge_sensitivity) == (None, None)
    assert changed_keys(read(text), read(edited(text, set={"gas.species": "argon"}))) == []


@pytest.mark.parametrize(
    ("before", "change", "told"),
    [
        (ICR + GAUGE, ("loop://", "COM3"), "gauge.cell.port cannot change"),
        (ICR, ('"incoming"', '"other"'), "digitizer.path cannot change"),
        (ICR + GAUGE + "sensitivity = 1.4", ('"Ar"', '"He"'), "gauge 'cell' is still that for Ar"),
        (ICR.replace("# reference_ccs", "reference_ccs"), ('"Ar"', '"He"'), r"NC8\+ is still that"),
        (ICR.replace('K"', 'K"\ngauge_sensitivity = 1.4'), ('"Ar"', '"He"'), "still that for Ar"),
    ],
    ids=range(5),
)
def test_devices_and_values_for_another_gas_are_not_taken_up(read, before, change, told):
    with pytest.raises(InputError, match=told):
        require_live(read(before), read(before.replace(*change)))


@pytest.mark.parametrize(
    ("text", "part", "result", "told"),
    [
        (ICR.replace("295 K", "22 K"), "gas", "failed", 'did you mean "22 °C"'),
        (ICR.replace("295 K", "295 C"), "gas", "failed", 'did you mean "295 K"'),
        (ICR.replace("295 K", "77 K"), "gas", "warning", "cooled"),
        (ICR + '[[ion]]\nname = "b"\nformula = "NC32H68"', "ion b", "failed", "same line as NC8+"),
        (
            ICR.replace('# frequency = "154.7', 'frequency = "150'),
            "ion NC8+",
            "warning",
            "m/z 481.",
        ),
        (ICR, "cross sections", "warning", "no source of pressure and no standard"),
        (
            ICR.replace("# reference_ccs", "reference_ccs"),
            "cross sections",
            "warning",
            "second ion",
        ),
        (ICR + GAUGE + LIPS, "cross sections", "ok", "by gauge cell and LIPS"),
        (config_text("orbitrap", "o"), "cross sections", "ok", "by the standard NC8+"),
    ],
    ids=range(9),
)
def test_what_cannot_be_meant_is_remarked_on(read, text, part, result, told):
    (remark,) = (remark for remark in review(read(text)) if remark.part == part)
    assert (remark.result, told in remark.message) == (result, True), remark


@pytest.mark.parametrize(
    "text", ["10, 12.5, 20 V", "10 V,12.5 V,20 V", "10 12.5 20V", "10V; 12.5; 20 V"]
)
def test_a_list_of_excitations_may_say_its_unit_once(text):
    assert listed_excitations([text]) == ["10 V", "12.5 V", "20 V"]


def test_a_scan_by_hand_leaves_the_lips_ion_alone_and_one_by_generator_does_not(read):
    (by_hand,) = scan_steps(read(ICR + LIPS), ["15 Vpp"])
    assert (list(by_hand.edits.set), by_hand.whose) == (["ion.NC8+.excitation"], " of NC8+")
    config = read(ICR + LIPS + '[generator]\nport = "loop://"\nmax_amplitude = "30 V"')
    (driven,) = scan_steps(config, ["15 Vpp"])
    assert (len(driven.edits.set), driven.generator_v) == (2, 15)
    for listed, told in [
        ("31 V", "max_amp"),
        ("10 V, 9 mm", "one thing"),
        ("10, 20", "not a list"),
    ]:
        with pytest.raises(InputError, match=told):
            scan_steps(config, [listed])
