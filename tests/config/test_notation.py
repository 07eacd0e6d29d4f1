import pytest

from crafti.config.experiment import IonTable
from crafti.config.methods import UncertaintyTable
from crafti.config.quantities import parse_quantity
from crafti.config.syntax import parse_toml
from crafti.dsp import InputError


@pytest.mark.parametrize(
    ("texts", "unit", "value"),
    [
        (["20 Vpp", "20Vp-p", "20 V pp", "20 V(pp)", "20000 mVpp", "20 Vpk-pk"], "V", 20),
        (["22 C", "22C", "22 °C", "22 ºC", "22 ℃", "22 deg C", "71.6 F", "295.15 °K"], "K", 295.15),
        (["235 A2", "235 A^2", "235 Å²", "235 A²", "235 sq A", "2.35 nm2"], "m^2", 235e-20),
    ],
)
def test_units_are_read_as_labs_write_them(texts, unit, value):
    read = [parse_quantity(text, unit, "") for text in texts]
    assert read == pytest.approx([value] * len(texts), rel=1e-9, abs=0)


@pytest.mark.parametrize(("text", "unit"), [("20 Vrms", "V"), ("20 Vp", "V"), ("2 C", "V")])
def test_another_measure_of_amplitude_is_not_taken_for_peak_to_peak(text, unit):
    with pytest.raises(InputError):
        parse_quantity(text, unit, "")


@pytest.mark.parametrize("text", ["2 K", "2 C", "2 °C", "3.6 F"])
def test_a_spread_of_temperature_has_no_offset(text):
    assert UncertaintyTable(temperature=text).temperature == pytest.approx(2)


# Summed by hand from the masses of the isotopes and the electron.
@pytest.mark.parametrize(
    ("keys", "mz", "charge"),
    [
        ({"formula": "[C12H24O6+Cs]+"}, 397.0622, 1),
        ({"formula": "[C12H24O6 + Cs]⁺", "charge": "+"}, 397.0622, 1),
        ({"formula": "C12H24O6+Cs"}, 397.0622, 1),
        ({"formula": "[C12H24O6+2H]2+"}, 133.0859, 2),
        ({"formula": "[C12H24O6+H−H2O]+"}, 247.1540, 1),
        ({"formula": "[C12H24O6-H]-"}, 263.1500, -1),
        ({"formula": "C16H36N+"}, 242.2842, 1),
        ({"formula": "C₁₂H₂₆O₆²⁺"}, 133.0859, 2),
        ({"formula": "C12H26O6", "charge": "2+"}, 133.0859, 2),
        ({"mz": 500, "charge": "3−"}, 500, -3),
        (parse_toml("mz = 500\ncharge = 2+  # doubly", ""), 500, 2),
    ],
)
def test_ions_are_read_as_chemists_write_them(keys, mz, charge):
    ion = IonTable(name="x", **keys).build()
    assert (ion.mz, ion.charge) == (pytest.approx(mz, abs=2e-4), charge)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"formula": "[M+H]+"}, "formula for M"),
        ({"formula": "[C12H24O6+2H]2+", "charge": 1}, "charge of 2, not 1"),
        ({"formula": "Ca2+"}, "atoms or charges"),
        ({"formula": "[C2H6-Na]+"}, "not an ion"),
        ({"mz": 500, "charge": "two"}, "integer"),
    ],
)
def test_a_doubtful_ion_is_refused(keys, told):
    with pytest.raises(ValueError, match=told):
        IonTable(name="x", **keys)
