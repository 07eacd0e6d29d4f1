import json
import sys

import pytest

from crafti.cli import main
from tests.support.structures import DATA

NC1, NC2 = DATA / "NC1.xyz", DATA / "NC2.xyz"
ISOMERS = {"ball.xyz": "[NH3+]C12CC3CC(CC(C3)C1)C2", "chain.xyz": "CCC/C=C/C=C/C=C/C[NH3+]"}


@pytest.fixture
def predict(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["crafti", "predict", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code or 0, *capsys.readouterr()

    return run


def rows_of(outcome):
    status, out, err = outcome
    assert status == 0, err
    return [json.loads(line) for line in out.splitlines()]


def test_each_file_gives_a_row_that_names_its_parameters(predict):
    one, other = rows_of(predict(NC1, NC2, "--gas", "ar", "--method", "PA", "--json"))
    assert (one["ccs_a2"], other["ccs_a2"]) == pytest.approx((74.724, 97.692), rel=1e-3)
    assert 0 < one["ccs_sd_a2"] < 0.02
    assert (one["source"], one["gas"], one["conformer_sd_a2"]) == (str(NC1), "Ar", None)
    assert one["parameters"] == "van der Waals radii (H 1.1) + 1.88 Å"


def test_a_gas_and_radii_of_ones_own(predict):
    own = ("--gas", "CH4", "--gas-radius", "188 pm", "--atom-radius", "h = 1.2 A", "--json")
    (row,) = rows_of(predict(NC2, *own))
    assert 1.02 < row["ccs_a2"] / 97.692 < 1.05
    assert (row["gas"], row["parameters"]) == ("CH4", "van der Waals radii (H 1.2) + 1.88 Å")


def test_trajectories_say_where_their_charges_came_from(predict):
    quick = (NC1, "--method", "tm", "--gas", "N2", "--precision", "5%", "--json")
    (given,), (equal,) = rows_of(predict(*quick)), rows_of(predict(*quick, "--equal-charges"))
    assert (given["charges"], given["flags"]) == ("file", [])
    assert (equal["charges"], equal["flags"]) == ("equal", ["equal_charges"])


def test_a_measurement_decides_between_two_isomers(predict, tmp_path):
    for name, smiles in ISOMERS.items():
        assert predict("--smiles", smiles, "--conformers", 4, "--save", name)[0] == 0
    asked = ("ball.xyz", "chain.xyz", "--gas", "Ar", "--measured", "100 Å2", "--measured-sd", "2 %")
    rows = rows_of(predict(*asked, "--report", "x.html", "--store", "kept", "--json"))
    assert [row["verdict"] for row in rows] == ["consistent", "excluded"]
    assert rows[0]["measured_sd_a2"] == 2
    assert "Only ball.xyz is consistent" in (tmp_path / "x.html").read_text(encoding="utf-8")
    assert len(list((tmp_path / "kept").iterdir())) == 2
    assert "chain.xyz is excluded" in predict(*asked)[1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "name a structure file"),
        ((NC1, "missing.xyz"), "missing.xyz: no such file"),
        ((NC1, NC2, "--ensemble"), "is no conformer of C4H12N"),
        ((NC1, "--measured", "50 Å2"), "--measured-sd"),
        ((NC1, "--measured", "50", "--measured-sd", "1 Å2"), "--measured: '50' is not a quantity"),
        ((NC1, "--precision", "1e-9 %"), "finer than"),
        ((NC1, "--conformers", "5"), "needs --smiles"),
        ((NC1, "--atom-radius", "1.2 Å"), "an element and its radius"),
        ((NC1, "--store", NC2), "name a folder"),
        (("--smiles", "C[NH3+]", "--save", "a.pdb"), "ends in .xyz"),
        (("--smiles", "C(("), "SMILES 'C((': is not valid"),
    ],
)
def test_bad_input_is_refused_before_any_result(predict, arguments, words):
    status, out, err = predict(*arguments)
    assert (status, out) == (2, "")
    assert words in err
