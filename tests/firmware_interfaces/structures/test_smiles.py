import numpy as np
import pytest

from crafti.dsp import InputError
from crafti.dsp.structures import Model, ensemble_cross_section
from crafti.firmware_interfaces.structures import generate_conformers, read_structures, xyz_text
from tests.support.structures import POPE


@pytest.mark.parametrize(("name", "tries"), [("NC2", 16), ("NC4", 48), ("cryptand", 16)])
def test_popes_values_come_out_of_a_short_search(name, tries):
    smiles, published = POPE[name]
    found = generate_conformers(smiles, tries)
    assert found.flags == []
    ensemble = ensemble_cross_section(found.structures, Model("pa", "Ar"))
    assert ensemble.ccs_a2 == pytest.approx(published, rel=0.025)


def test_a_seed_repeats_on_any_number_of_threads():
    one, three = (generate_conformers("CCCC[NH3+]", 6, threads=threads) for threads in (1, 3))
    assert (
        xyz_text(one) == xyz_text(three) != xyz_text(generate_conformers("CCCC[NH3+]", 6, seed=1))
    )


def test_a_long_chain_is_called_rough_even_after_saving(tmp_path):
    found = generate_conformers("C" * 16 + "[NH3+]", 2)
    (tmp_path / "a.xyz").write_text(xyz_text(found))
    again = read_structures(tmp_path / "a.xyz")
    assert found.flags == again.flags == ["rough_conformers"]
    for one, other in zip(found.structures, again.structures, strict=True):
        assert other.energy_j / one.energy_j == pytest.approx(1, abs=1e-3)
        assert np.allclose(one.partial_charges, other.partial_charges, atol=1e-6)


@pytest.mark.parametrize(
    ("smiles", "mixed"),
    [
        ("CC([NH3+])CO", False),
        ("[NH3+]C12CC3CC(CC(C3)C1)C2", False),
        ("CC([NH3+])C(C)O", True),
        ("CC=CC[NH3+]", True),
        ("C/C=C/C[NH3+]", False),
    ],
)
def test_open_stereochemistry_is_flagged_where_it_matters(smiles, mixed):
    assert generate_conformers(smiles, 8).flags == ["mixed_stereoisomers"] * mixed


@pytest.mark.parametrize(
    ("smiles", "words"),
    [
        ("CN(C)(C)C", "not valid SMILES"),
        ("CC CC[NH3+]", "not valid SMILES"),
        ("", "not valid SMILES"),
        ("COCCOC.[Na+]", "several parts"),
        ("C[Se+](C)C", "MMFF94 lacks"),
    ],
)
def test_what_cannot_be_searched_is_refused(smiles, words):
    with pytest.raises(InputError, match=words):
        generate_conformers(smiles, 1)
