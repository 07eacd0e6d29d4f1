"""Structures beside a measurement. A sphere's shadow is known without any program: π (r + R)²."""

import math
from dataclasses import replace

import pytest

from crafti.daemon.results.setup import Setup
from tests.support.page import page_for
from tests.support.runs import GAUGE, Notebook
from tests.support.series import ICR, NC4, Species, config_of, write_table

# Two iodine atoms of 1.98 Å, seen by argon of 1.88 Å: bonded, or too far apart to shade each other.
ONE_ATOM_A2 = math.pi * (1.98 + 1.88) ** 2
IODINE = Species("I2+", "I2", 253.8084, 58.0, 250)
CANDIDATES = 'candidates = ["near.xyz", "far.xyz"]'
CAREFUL = '[uncertainty]\npressure = "3 %"\nspeed = "1 %"\n'


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    for name, apart in (("near", 2.67), ("far", 90.0)):
        (tmp_path / f"{name}.xyz").write_text(f"2\n\nI 0 0 0\nI 0 0 {apart}\n")
    (tmp_path / "atom.xyz").write_text("1\n\nI 0 0 0\n")
    return Notebook(tmp_path, monkeypatch, capsys)


def test_candidates_that_are_named_afterwards_are_judged_by_the_high_energy_limit(lab):
    config = ICR + IODINE.toml() + GAUGE + CAREFUL
    for volts in (10, 15, 20, 30, 40):
        low = replace(IODINE, ccs_a2=58 * (1 - 0.6 * math.exp(-((volts / 20) ** 2))))
        lab.measure(low, config=config, volts=volts, name=f"{volts} V")
    lab.config_path.write_text(ICR + IODINE.toml(CANDIDATES))
    near, far = lab.rows("results", "--candidates")
    assert (near["verdict"], far["verdict"], far["against_limit"]) == (
        "consistent",
        "excluded",
        True,
    )
    assert far["ccs_a2"] == pytest.approx(2 * ONE_ATOM_A2, rel=5e-3)
    assert far["measured_a2"] == pytest.approx(58, abs=0.05)
    assert far["measured_sd_a2"] == pytest.approx(58 * math.hypot(0.03, 0.01, 2 / 295), rel=0.01)
    assert lab.crafti("results", "--run", "10 V", "--report", "a.html") == 0
    for text in (lab.out, (lab.folder / "a.html").read_text("utf-8")):
        assert "No candidate is consistent" in text
        assert "Below the plateau it would be too low" in text
    assert len(list((lab.data / "predictions").iterdir())) == 2


def test_the_page_shows_the_verdict_and_names_a_file_that_is_wrong(lab):
    ion = IODINE.toml(CANDIDATES.replace("]", ', "atom.xyz", "gone.xyz"]'))
    run = lab.measure(IODINE, config=ICR + ion + GAUGE + CAREFUL)
    assert len(lab.rows("results", "--candidates", on=lab.data)) == 3
    with page_for(lab.folder) as page:
        text = page.text("verdicts", "runs", run=run.id)
        points = page.parts("runs", run=run.id)["candidates"]["figure"]["data"][2]
        assert "far.xyz is excluded" in page.client.get(f"/download/report?run={run.id}").text
        assert ">far.xyz<" in page.client.get(f"/download/candidates.svg?run={run.id}").text
    assert points["text"] == ["consistent", "excluded", "excluded"]
    assert "Only near.xyz is consistent" in text
    assert "atom.xyz is I, of m/z 126.90, but I2+ has 253.81" in text
    assert "A candidate was not judged" in text


def test_naming_candidates_starts_no_new_run():
    plain, more = (config_of(ICR, IODINE.toml(keys)) for keys in ("", CANDIDATES))
    assert Setup.of(plain).fingerprint == Setup.of(more).fingerprint


def test_a_predicted_value_serves_as_a_standard_and_the_budget_says_so(lab):
    atom = Species("I+", "I", 126.9039, ONE_ATOM_A2, 140)
    config = ICR + NC4.toml() + atom.toml('reference_structure = "atom.xyz"')
    lab.config_path.write_text(config)
    rows = [(n, one.name, one.fwhm(n * 4e15)) for n in range(1, 7) for one in (NC4, atom)]
    write_table(lab.folder / "pair.csv", "shot,ion,fwhm_hz", rows)
    (row,) = lab.rows("ccs", "--config", "crafti.toml", "--report", "a.html", on="pair.csv")
    assert row["ccs_a2"] == pytest.approx(155, rel=1e-3)
    assert row["systematic_reference_a2"] == pytest.approx(0.05 * 155, rel=2e-3)
    assert row["reference"].endswith("Å2, predicted by pa from atom.xyz")
    assert "Systematic: predicted reference value" in (lab.folder / "a.html").read_text("utf-8")

    run = lab.measure(NC4, atom, config=config + GAUGE)
    (lab.folder / "atom.xyz").rename(lab.folder / "moved.xyz")
    assert lab.rows("reanalyse", "--run", run.id)[1]["ccs_a2"] == pytest.approx(155, rel=1e-3)
    changes = ("--set", "gas.species=Xe", "--set", "ion.I+.reference_structure=moved.xyz")
    in_xenon = lab.rows("reanalyse", "--run", run.id, *changes)[1]
    assert in_xenon["ccs_a2"] == pytest.approx(155 * ((1.98 + 2.16) / (1.98 + 1.88)) ** 2, rel=1e-3)
    wrong = lab.refusal("reanalyse", "--run", run.id, "--set", "ion.I+.reference_structure=far.xyz")
    assert "far.xyz is I2" in wrong
