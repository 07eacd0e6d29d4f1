import json
import tarfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from crafti.daemon.journal.store import Store
from tests.support.journals import overwrite, tidy
from tests.support.runs import GAUGE, USUAL, Notebook
from tests.support.series import DENSITIES, ICR, NC4, NC8

TESTS = Path(__file__).parents[1]
WARMER = ("--set", "gas.temperature=310 K")
TRUE = pytest.approx(235, rel=2e-4)


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    return Notebook(tmp_path, monkeypatch, capsys)


def value(lab, run, *options):
    (row,) = lab.rows("reanalyse", "--run", run.short_id, *options)
    return row["ccs_a2"]


def shots(lab, run):
    return [record.seq for record in lab.journal.records("linewidth", run=run.id)]


def test_a_run_is_worked_out_from_its_own_set_up_whatever_the_config_says(lab):
    run = lab.measure(config=USUAL + '[uncertainty]\npressure = "4 %"')
    lab.config_path.write_text(ICR.replace('"Ar"', '"Xe"') + NC4.toml())
    (row,) = lab.rows("reanalyse", "--run", run.id)
    assert {key: row[key] for key in run.results[0]} == run.results[0]
    assert (row["revision"], row["systematic_density_a2"]) == (0, pytest.approx(9.4, abs=0.01))


@pytest.mark.parametrize(
    ("stated", "reads", "change"),
    [
        (USUAL, 310 / 295, "gas.temperature=310 K"),
        (USUAL, 310 / 295, " Gas.Temperature = 36,85 degC"),
        # An ion gauge reads 2.87 times too much in Xe, and 1.29 times in Ar.
        (USUAL, 2.87 / 1.29, "gas.species=xenon"),
        (USUAL, 1 / 1.8, "gauge.cell_factor=1,8"),
        (USUAL + "sensitivity = 1.0", 1.4, "gauge.cell.sensitivity=1.4"),
        (USUAL + "sensitivity = 1.0", 1.29, "gauge.sensitivity="),
        (USUAL.replace('"20 V"', '"25 V"'), 1, "ion.NC8+.excitation.amplitude=20 V"),
        (USUAL.replace("450 us", "300 us"), 1, "excitation.duration=0.45 ms"),
        # 13,913 m/s over 2 pi times 154,702 Hz.
        (USUAL.replace("450 us", "300 us"), 1, "ion.excitation.radius=14.3139 mm"),
        (USUAL.replace("450 us", "1 ms").replace("20 V", "5 V"), 1, "excitation=20 Vpp, 450 us"),
        (USUAL.replace("0.897", "0.72"), 1, "analyzer.geometry_factor=0.897"),
        (USUAL.replace("C32H68N", "C32H64N"), 1, "ion.NC8+.formula=C32H68N"),
    ],
)
def test_each_correction_gives_the_true_value(lab, stated, reads, change):
    run = lab.measure(config=stated, reads=reads)
    assert run.results[0]["ccs_a2"] != pytest.approx(235, rel=5e-3)
    assert value(lab, run, "--set", change) == TRUE
    assert "nothing was saved" in lab.err


def test_the_residual_gas_is_not_corrected_for_another_collision_gas(lab):
    run = lab.measure(config=USUAL + 'base_pressure = "1e-5 Pa"', reads=2.87 / 1.29)
    (row,) = lab.rows("reanalyse", "--run", run.id, "--set", "gas.species=Xe")
    # Each density keeps 1 - 1.29 / 2.87 of the base pressure's 2.455e15 /m3, at 13,913 m/s.
    moved = 2.4552e15 * (1 - 1.29 / 2.87) * 235e-20 * 13913
    assert (row["ccs_a2"], row["intercept_per_s"]) == (TRUE, pytest.approx(12 - moved, abs=0.05))


def test_a_corrected_excitation_replaces_that_of_the_shots_but_never_several(lab):
    run = lab.measure(volts=25)
    assert value(lab, run, "--set", "excitation.amplitude=50 V", "--save") == pytest.approx(
        117.5, 2e-4
    )
    assert value(lab, run) == pytest.approx(117.5, rel=2e-4)
    other = lab.measure(volts=10, ends=False)
    lab.write(other, [("ccs", run.results[0])])
    refusal = lab.refusal("reanalyse", "--run", other.id, "--set", "excitation.amplitude=5 V")
    assert "several values of amplitude_v" in refusal


def test_revisions_add_up_and_the_original_stays(lab):
    run = lab.measure(reads=310 / 295, wild={17: 1.004})
    before = list(lab.journal.records())
    value(lab, run, *WARMER, "--save", "--reason", "the thermometer")
    last = shots(lab, run)[-1]
    (row,) = lab.rows("reanalyse", "--run", run.id, "--exclude", last, "--save")
    assert (row["revision"], row["shots"], row["ccs_a2"]) == (2, 17, TRUE)
    assert list(lab.journal.records())[: len(before)] == before
    newest, first, original = (
        lab.rows("results", *option)[0] for option in ((), ("--revision", 1), ("--revision", 0))
    )
    assert (newest["ccs_a2"], newest["temperature_k"]) == (row["ccs_a2"], 310)
    assert (first["shots"], original["ccs_a2"]) == (18, run.results[0]["ccs_a2"])
    assert lab.journal.latest("revision", run=run.id)[0].fields["reason"] == "the thermometer"
    assert value(lab, run, "--revision", 0, "--save") == run.results[0]["ccs_a2"]
    assert lab.rows("results")[0]["revision"] == 3


def test_a_renamed_ion_keeps_its_shots_and_a_shot_is_left_out_for_every_ion(lab):
    run = lab.measure(NC8, NC4, config=ICR + NC8.toml() + NC4.toml() + GAUGE)
    lab.rows("reanalyse", "--run", run.id, "--set", "ion.NC4+.name=m/z 242.3, z = 1", "--save")
    change = "ion.m/z 242.3, z = 1.reference_ccs=155 Å2"
    rows = lab.rows("reanalyse", "--run", run.id, "--set", change, "--exclude", shots(lab, run)[1])
    assert [(row["ion"], row["method"], row["shots"], round(row["ccs_a2"])) for row in rows] == [
        ("NC8+", "slope", 17, 235),
        ("NC8+", "internal_standard", 17, 235),
        ("m/z 242.3, z = 1", "slope", 17, 155),
    ]


def test_one_pressure_uses_the_intercept_that_was_known_then(lab):
    lab.measure()
    run = lab.measure(densities=DENSITIES[:1] * 12, reads=310 / 295)
    lab.measure(replace(NC8, intercept=40.0))
    assert value(lab, run, *WARMER) == pytest.approx(235, rel=1e-3)


def test_a_calibration_is_kept_with_the_run_and_can_be_replaced(lab):
    text = (TESTS / "cli/calibrations/gauge-v1.toml").read_text("utf-8")
    (lab.folder / "gauge.toml").write_text(text, "utf-8")
    run = lab.measure(config=USUAL + '[lips]\ncalibration = "gauge.toml"')
    (lab.folder / "gauge.toml").rename(lab.folder / "moved.toml")
    assert value(lab, run) == run.results[0]["ccs_a2"] != TRUE
    assert value(lab, run, "--set", "lips.calibration=") == TRUE
    (row,) = lab.rows("reanalyse", "--run", run.id, "--set", "lips.calibration=moved.toml")
    assert row["calibration"].startswith("moved.toml")
    for change in ("gas.species=N2", "gauge.cell_factor=2"):
        assert "holds only for" in lab.refusal("reanalyse", "--run", run.id, "--set", change)


def test_withdrawn_shots_stay_out_and_are_flagged_in_the_export(lab):
    run = lab.measure(wild={3: 1.004})
    lab.write(lab.measure(), [("withdrawn", {"transients": [f"{run.id} 3"]})])
    assert lab.rows("reanalyse", "--run", run.id)[0]["shots"] == 17
    rows = lab.rows("export", "--run", run.id, "--kind", "linewidth")
    assert [row["record"] for row in rows if "withdrawn" in row["flags"]] == [3]
    assert rows[0]["gauge_pa"] == pytest.approx(3e15 * 1.380649e-23 * 295 * 1.29)


def test_lost_shots_are_said_and_flagged_and_revisions_outlive_retention(lab):
    run = lab.measure(reads=310 / 295)
    path = lab.journal.path
    value(lab, run, *WARMER, "--save")
    overwrite(path, path.read_bytes().index(b'"record":7,') + 9, b"9")
    (row,) = lab.rows("reanalyse", "--run", run.id)
    assert (row["shots"], row["flags"]) == (17, ["shots_missing"])
    assert "cannot be read" in lab.err
    with closing(Store(lab.data)) as store:
        store.running_s += 10
        tidy(store, max_age="5 s")
    assert "max_age removed" in lab.refusal("reanalyse", "--run", run.id)
    assert lab.rows("results")[0]["ccs_a2"] == TRUE
    assert lab.rows("results", "--revision", 0)[0]["ccs_a2"] == run.results[0]["ccs_a2"]
    assert lab.crafti("results", "--figure", "fit.svg") == 0


def test_saving_ends_a_run_that_was_left_open(lab):
    run = lab.measure(reads=310 / 295, ends=False, purpose="monitor")
    assert lab.rows("results")[0]["provisional"]
    value(lab, run, *WARMER, "--save")
    (row,) = lab.rows("results")
    assert (row["ccs_a2"], row["provisional"], row["outcome"]) == (TRUE, False, "revised")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "gas.temperature=310"], "gas.temperature: 310 is not a quantity"),
        (["--set", "gas.temperature=310.5"], "gas.temperature: 310.5 is not a quantity"),
        (["--set", "gas.temprature=310 K"], 'did you mean "temperature"'),
        (["--set", "temperature 310 K"], "gas.temperature=310 K"),
        (["--set", "valve.max_pressure=1 Torr"], "unknown key"),
        (["--set", "ion.NC9+.charge=2"], "its ions are NC8+"),
        (["--set", "ion.frequency=1 kHz"], "archived transients"),
        ([*WARMER, *WARMER], "given twice"),
        (["--exclude", "1"], "has no shot 1"),
        (["--revision", "4"], "no revision 4 on record, only 0"),
    ],
)
def test_a_mistake_is_named_and_saves_nothing(lab, options, message):
    run = lab.measure()
    last_seq = lab.journal.last_seq()
    assert message in lab.refusal("reanalyse", "--run", run.id, "--save", *options)
    assert lab.journal.last_seq() == last_seq


def test_a_correction_without_effect_or_against_the_line_is_said(lab):
    run = lab.measure()
    value(lab, run, "--set", "ion.intercept=3 /s")
    assert "no cross section of this run depends on ion.intercept" in lab.err
    value(lab, run, "--set", "ion.charge=2")
    assert "found at m/z 466.53, and the corrected ion has 233.27" in lab.err


def test_a_run_of_the_first_release_is_revised_and_says_what_it_lacks(lab):
    with tarfile.open(TESTS / "released/89afb77/folder.tar.xz") as archive:
        archive.extractall(lab.folder, filter="data")
    before = {(row["ion"], row["method"]): row for row in lab.rows("results", "--run", "a sweep")}
    rows = lab.rows(
        "reanalyse", "--run", "a sweep", "--set", "ion.NC4+.reference_ccs=170.5 Å2", "--save"
    )
    assert "format 1, which did not record [uncertainty]" in lab.err
    assert "one exponential" in lab.err
    for row in rows:  # NC4+ was the LIPS ion, of 155 Å2
        old = before.pop((row["ion"], row["method"]))
        factor = 1.1 if row["method"] == "slope" else 1
        assert row["ccs_a2"] == pytest.approx(factor * old["ccs_a2"], abs=old["ccs_sd_a2"])
    assert not before


def test_the_frozen_records_of_a_set_up_and_a_revision_still_open(lab):
    lines = (TESTS / "daemon/results/revised-run.jsonl").read_text("utf-8").splitlines()
    records = [(row.pop("kind"), row) for row in map(json.loads, lines)]
    run = type("Run", (), {"id": records[0][1]["id"]})
    lab.write(run, records)
    (stored,), (again,) = lab.rows("results"), lab.rows("reanalyse", "--run", run.id)
    assert (stored["revision"], stored["temperature_k"], stored["shots"]) == (1, 310, 5)
    assert again["calibration"].startswith("gauge.toml")
    for key in ("ccs_a2", "ccs_drift_tube_a2"):
        assert again[key] == pytest.approx(stored[key], rel=1e-3)
