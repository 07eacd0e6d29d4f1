"""`crafti ccs` on what the daemon left: its exports and its archive."""

import tarfile
from pathlib import Path

import pytest

from tests.support.runs import USUAL, Notebook


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    return Notebook(tmp_path, monkeypatch, capsys)


def cross_section(lab, table):
    return lab.rows("ccs", "--config", "crafti.toml", on=table)[0]["ccs_a2"]


@pytest.mark.parametrize("file", ["shots.csv", "shots.xlsx"])
def test_exported_shots_give_the_runs_value_and_follow_a_correction(lab, file):
    run = lab.measure(reads=310 / 295, wild={3: 1.004})
    lab.write(run, [("withdrawn", {"transients": [f"{run.id} 3"]})])
    assert lab.crafti("export", "--kind", "linewidth", "-o", file) == 0
    assert cross_section(lab, file) == pytest.approx(235 * 295 / 310, rel=1e-4)
    lab.config_path.write_text(USUAL.replace("295 K", "310 K"))
    assert cross_section(lab, file) == pytest.approx(235, rel=1e-4)


def test_an_exported_shot_of_the_last_sample_stays_out(lab):
    run = lab.measure()
    late = {"source": "cell", "record": 99, "ion": "NC8+", "flags": ["before_change"]}
    late |= {"decay_per_s": 1003.0, "decay_sd_per_s": 2.0, "density_m3": 3e16, "pressure_pa": 1e-4}
    lab.write(run, [("linewidth", late)])
    assert lab.crafti("export", "--kind", "linewidth", "-o", "shots.csv") == 0
    assert cross_section(lab, "shots.csv") == pytest.approx(235, rel=1e-4)
    assert "were taken while the set-up changed" in lab.err


def test_an_archived_run_follows_a_corrected_temperature_and_gas(lab):
    with tarfile.open(Path(__file__).parents[1] / "released/89afb77/folder.tar.xz") as archive:
        archive.extractall(lab.folder, filter="data")
    (table,) = lab.data.glob("transients/*/series.csv")
    config = lab.config_path.read_text("utf-8").partition("[lips]")[0]
    lab.config_path.write_text(config, "utf-8")
    recorded = cross_section(lab, table)
    lab.config_path.write_text(config.replace("295.0 K", "310 K").replace('"Ar"', '"Xe"'), "utf-8")
    assert cross_section(lab, table) == pytest.approx(recorded * 310 / 295 * 2.87 / 1.29, rel=1e-4)
    assert "recorded as in Ar at 295 K" in lab.err
    cross_section(lab, table.parent.rename(lab.folder / "copy") / table.name)
    assert "taken as they stand" in lab.err
