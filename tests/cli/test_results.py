import csv
import math
import re
import zipfile
from dataclasses import replace

import pytest

from tests.support.runs import GAUGE, USUAL, Notebook
from tests.support.series import DENSITIES, ICR, NC4, NC8, write_table

ISOMERS = ("--compare", "isomer A", "--compare", "isomer B")


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    return Notebook(tmp_path, monkeypatch, capsys)


def measure_isomers(lab):
    for sample, values in (("isomer A", (234, 235, 236)), ("isomer B", (240, 241, 242))):
        for ccs in values:
            lab.measure(replace(NC8, ccs_a2=ccs), sample=sample)
    # What the daemon sees while the gas is pumped away.
    return lab.measure(replace(NC8, ccs_a2=200), sample="isomer B", purpose="monitor")


def scan(lab, **more):
    """Each run's first values are a tenth too high, as at one pressure without an intercept."""
    return [
        lab.measure(
            replace(NC8, ccs_a2=235 * (1 - 0.5 * math.exp(-36.91 * (volts / 20) ** 2 / 15))),
            volts=volts,
            **more,
        )
        for volts in (10, 15, 20, 30, 40)
    ]


def test_each_result_is_one_row_and_runs_are_named_as_the_page_names_them(lab):
    first = lab.measure(NC8, NC4, config=ICR + NC8.toml() + NC4.toml() + GAUGE)
    second, third = lab.measure(name="Monday"), lab.measure(name="Monday")
    rows = lab.rows("results")
    assert [(row["run"], row["ion"], round(row["ccs_a2"])) for row in rows] == [
        (first.id, "NC8+", 235),
        (first.id, "NC4+", 155),
        (second.id, "NC8+", 235),
        (third.id, "NC8+", 235),
    ]
    assert lab.rows("results", "--run", f"Run {first.short_id}", "--run", "monday") == rows
    exported = lab.rows("export", "--run", first.short_id, "--run", third.short_id, "--kind", "fit")
    assert [row["run"] for row in exported] == [first.id, first.id, third.id]
    assert [row["run"] for row in lab.rows("results", "--find", "nc4+ argon")] == [first.id] * 2
    assert lab.crafti("results") == 0
    assert re.search(rf"{second.short_id} +sweep +NC8\+ +235 .* Ar +36.914 +slope +Monday", lab.out)


def test_tables_are_csv_or_real_workbooks_in_which_text_stays_text(lab):
    lab.measure(name="=1+1 Å")
    for command, file in (("results", "a.csv"), ("results", "a.xlsx"), ("export", "b.XLSX")):
        assert lab.crafti(command, "-o", file) == 0
    with (lab.folder / "a.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert list(row)[:4] == ["name", "sample", "ion", "ccs_a2"]
    assert row["name"] == "'=1+1 Å"
    for name in ("a.xlsx", "b.XLSX"):
        with zipfile.ZipFile(lab.folder / name) as book:
            sheet = book.read("xl/worksheets/sheet1.xml").decode()
        assert "<t>=1+1 Å</t>" in sheet
        assert "<f>" not in sheet
        assert f"<v>{row['ccs_a2'][:12]}" in sheet


def test_replicates_give_a_mean_and_two_samples_a_verdict(lab):
    idle = measure_isomers(lab)
    groups = lab.rows("results", "--groups")
    assert [(it["sample"], it["n"], it["ccs_a2"], it["replicate_sd_a2"]) for it in groups] == [
        ("isomer A", 3, pytest.approx(235, abs=0.02), pytest.approx(1, abs=1e-3)),
        ("isomer B", 3, pytest.approx(241, abs=0.02), pytest.approx(1, abs=1e-3)),
    ]
    assert f"left out for not being sweeps: {idle.short_id}" in lab.err
    assert len(lab.rows("results", "--find", "sweep")) == 6
    (row,) = lab.rows("results", *ISOMERS)
    # Student's t for 4 degrees of freedom is 2.776. The gauge's 15% would hide the difference.
    assert row["difference_low_a2"] == pytest.approx(6 - 2.776 * math.sqrt(2 / 3), abs=0.01)
    assert row["message"].startswith(
        "NC8+: isomer A and isomer B differ. isomer B is larger by 6.00"
    )
    assert "there are 'isomer A', 'isomer B'" in lab.refusal("results", *ISOMERS[:3], "C")


def test_figures_and_the_report_show_the_runs(lab):
    measure_isomers(lab)
    runs = scan(lab, scan="one")
    cases = {
        "groups": ([*ISOMERS], "isomer B (n = 3)"),
        "energy": ([word for run in runs for word in ("--run", run.id)], ">Limit<"),
        "series": (["--run", runs[0].id], "Residual (/s)"),
        "mz": (["--plot", "mz"], ">1+<"),
    }
    for name, (options, text) in cases.items():
        assert lab.crafti("results", *options, "--figure", f"{name}.svg") == 0, lab.err
        assert text in (lab.folder / f"{name}.svg").read_text("utf-8")
    assert lab.crafti("results", "--find", "isomer", "--report", "both.html") == 0
    assert "isomer A and isomer B differ" in (lab.folder / "both.html").read_text("utf-8")


def test_a_run_that_a_restart_ended_has_its_plots_and_its_methods(lab):
    run = lab.measure(fit=False)
    lab.config_path.write_text(USUAL.replace("NC8+", "another"))
    assert lab.crafti("results", "--run", run.id, "--report", "run.html") == 0
    page = (lab.folder / "run.html").read_text("utf-8")
    assert "Residual (/s)" in page
    assert "FT-ICR mass spectrometer (4.7 T)" in page


def test_the_energy_limit_rests_on_each_runs_last_value(lab):
    runs = scan(lab, scan="one")
    lab.measure(densities=DENSITIES[:1], volts=50, scan="one", ends=False)
    limit = pytest.approx(235, abs=0.1)
    assert [(row["ccs_a2"], row["points"]) for row in lab.rows("energy")] == [(limit, 5)]
    assert "has not ended" in lab.err
    named = [word for run in runs[1:] for word in ("--run", run.short_id)]
    assert lab.rows("energy", *named)[0]["points"] == 4
    lab.rows("reanalyse", *named, "--set", "gauge.cell_factor=2", "--save")
    for command, options in (("export", named), ("results", named)):
        assert lab.crafti(command, *options, "-o", f"{command}.csv") == 0
        (row,) = lab.rows("energy", on=f"{command}.csv")
        assert (2 * row["ccs_a2"], row["points"]) == (limit, 4)
    assert lab.crafti("export", *named, "--kind", "ccs", "-o", "interim.csv") == 0
    assert lab.rows("energy", on="interim.csv")[0]["ccs_a2"] == limit


def test_a_table_typed_by_hand_may_have_runs_kinds_and_samples_of_its_own(lab):
    rows = [(n, "new", f"vial {n}", 20 * n, 235 - 100 * math.exp(-n)) for n in range(1, 7)]
    write_table(lab.folder / "mine.csv", "run,kind,sample,energy_ev,ccs_a2", rows)
    assert lab.rows("energy", on="mine.csv")[0]["ccs_a2"] == pytest.approx(235, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--figure a.jpg", ".pdf, .svg or .png"),
        ("--figure a.pdf --width 3cm", "between 50 and 300 mm"),
        ("--figure a.pdf --plot groups", "a sample's or a run's name"),
        ("--plot mz", "need --figure"),
        ("-o a.xls", ".xlsx or .csv"),
        ("-o crafti.toml --force", "overwrite an input"),
        ("--run Mnday", "(is it 'Monday'?)"),
        ("--compare A", "twice"),
        ("--find xenon", "no run has all of 'xenon'"),
    ],
)
def test_a_mistake_is_named(lab, options, message):
    lab.measure(name="Monday" if "--run" in options else None)
    assert message in lab.refusal("results", *options.split())
    assert not lab.out
