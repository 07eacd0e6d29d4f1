from pathlib import Path

import numpy as np
import pytest

from crafti.firmware_interfaces.simulator import TORR, virtual_mixture
from tests.support.peptide_series import CONFIG, score_virtual
from tests.support.series import Commands

ALL = "ccs t.csv --all --rate 1e6"


@pytest.fixture(scope="module")
def instrument():
    return virtual_mixture(8)


@pytest.fixture(scope="module")
def files(instrument, tmp_path_factory):
    """The highest pressure comes first, where isotopes are hardest to tell apart."""
    folder, found = tmp_path_factory.mktemp("mixture"), {}
    for pressure in (16e-9, 11e-9, 6e-9, 2e-9):
        instrument.chamber.settle_at(pressure * TORR)
        found[pressure] = folder / f"{pressure}.npy"
        np.save(found[pressure], [instrument.shot().samples for _ in range(3)])
    return found


@pytest.fixture
def crafti(files, tmp_path, monkeypatch, capsys):
    commands = Commands(tmp_path, monkeypatch, capsys)
    commands.configure(CONFIG)
    Path("t.csv").write_text(
        "file,pressure_torr\n" + "".join(f"{f},{p}\n" for p, f in files.items())
    )
    return commands


def mz(ion):
    return ion.mass_u / ion.charge


def test_a_config_with_no_ion_gives_every_cross_section(crafti, instrument):
    rows = crafti.rows(f"{ALL} --csv all.csv --report all.html")
    assert (len(rows), score_virtual(instrument, rows)[0]) == (8, 1)
    assert [row["mz"] for row in rows] == sorted(row["mz"] for row in rows)
    assert len(Path("all.csv").read_text(encoding="utf-8-sig").splitlines()) == 1 + 8
    assert "8 of 8 ions have a cross section" in Path("all.html").read_text(encoding="utf-8")


def test_the_config_and_a_list_of_suspects_name_ions(crafti, instrument):
    one, two, three, *_, heavy, _, _ = instrument.ions
    Path("suspects.csv").write_text(
        f"Name;Formula;m/z;Charge\n=second;{two.formula};;2+\n"
        f"third;;{mz(three):.4f};\nheavy;{heavy.formula};;6\nabsent;;333.3333;1\n".replace(".", ",")
    )
    named = f'[[ion]]\nname = "mine"\nformula = "{one.formula}"\ncharge = 1\n'
    crafti.configure(CONFIG, named, '[spectrum]\nsuspects = "suspects.csv"')
    names = {row["ion"]: row["ccs_a2"] for row in crafti.rows(ALL)}
    assert [names[name] for name in ("mine", "=second", "third", "heavy")] == pytest.approx(
        [one.ccs_a2, two.ccs_a2, three.ccs_a2, heavy.ccs_a2], rel=0.02
    )
    assert "not found in the spectrum: absent" in crafti.err


def test_a_suspects_known_value_serves_where_there_is_no_pressure(crafti, instrument, files):
    standard = instrument.ions[1]
    Path("t.csv").write_text("file\n" + "".join(f"{path}\n" for path in files.values()))
    assert "no internal standard" in crafti.refusal(ALL)
    Path("s.csv").write_text(
        f"name,formula,charge,ccs_a2\nS,{standard.formula},2,{standard.ccs_a2}"
    )
    crafti.configure(CONFIG, '[spectrum]\nsuspects = "s.csv"')
    rows = crafti.rows(ALL)
    assert score_virtual(instrument, rows)[0] == 7 / 8
    assert {(row["method"], row["reference"][:3]) for row in rows} == {("internal_standard", "S =")}


def test_what_is_missing_is_named(crafti):
    crafti.configure(CONFIG.partition("[excitation]")[0])
    assert "give [excitation]" in crafti.refusal(ALL)
    Path("t.csv").write_text("pressure_torr,fwhm_hz\n1e-8,3\n2e-8,5\n")
    assert "`file` column" in crafti.refusal(ALL)


def test_a_list_of_suspects_is_to_be_edited_and_not_given_options(crafti):
    crafti.configure(CONFIG, '[spectrum]\nsuspects = "s.csv"')
    Path("s.csv").write_text("what,mz\nS,500\n")
    assert "takes no options" in crafti.refusal(ALL)
    Path("s.csv").write_text("name,mz,charge\nS,500,2.0\nT,600,2.5\n")
    assert "'2.5' is not a charge" in crafti.refusal(ALL)
