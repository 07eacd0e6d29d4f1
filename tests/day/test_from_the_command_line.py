"""A chemist's day on the virtual FT-ICR, with one start and no file edited by hand."""

import csv

import pytest

from tests.support.commands import crafti, json_rows
from tests.support.demo import Demo, true_a2
from tests.support.waiting import wait_until

THREE_PRESSURES = [f"--pressure={torr}e-7 Torr" for torr in (0.6, 1.2, 2.4)]


def done(*arguments):
    finished = crafti(*arguments)
    assert finished.returncode == 0, finished.stderr
    return finished


def of(ion, rows):
    return [row for row in rows if row["ion"] == ion]


@pytest.mark.timeout(600)
def test_a_day(tmp_path):
    with Demo(tmp_path, "icr") as demo:
        config = demo.config

        def sweep(*options):
            return json_rows("measure", config, *THREE_PRESSURES, *options)

        (started,) = json_rows("status", config, "--wait")
        kept = wait_until(lambda: sorted(config.parent.glob("transients/*/*.transient")))[0]
        (unnamed,) = (
            ion
            for ion in json_rows("spectrum", kept, "--config", config)
            if ion["snr"] > 50 and not any(abs(ion["mz"] - mz) < 1 for mz in (39.96, 466.53))
        )
        done(
            "reload",
            config,
            "--add-ion",
            f"NC4+={unnamed['mz']:.4f}",
            "--set",
            "spectrum.every_ion=false",
        )
        (first,) = of("NC4+", sweep("--name", "First"))
        assert first["ccs_a2"] == pytest.approx(true_a2(140, "NC4+", "Ar"), rel=0.02)
        assert first["density_source"] == "lips"

        changed = done("reload", config, "--set", "gas.species=N2", "--remove-ion", "Ar+")
        assert "LIPS is off" in changed.stdout
        *points, limit = of("NC8+", sweep("--excitation", "10, 15, 30, 20 V"))
        truth = [true_a2(235, "NC8+", "N2", volts) for volts in (10, 15, 30, 20)]
        assert [point["ccs_a2"] for point in points] == pytest.approx(truth, rel=0.04)
        assert (limit["kind"], limit["ccs_a2"]) == ("energy_limit", pytest.approx(235, rel=0.05))

        for sample in ["isomer A", "isomer B"] * 3:
            sweep("--sample", sample)
        compared = json_rows("results", config, "--compare", "isomer A", "--compare", "isomer B")
        (isomers,) = of("NC8+", compared)
        assert isomers["differ"]
        assert abs(isomers["difference_a2"]) == pytest.approx(true_a2(9, "NC8+", "N2"), abs=4)

        correction = ["--set", "gas.temperature=310 K", "--save", "--reason", "thermometer"]
        (revised,) = of("NC4+", json_rows("reanalyse", config, "--run", first["run"], *correction))
        # LIPS measures the density itself, so the temperature drops out.
        assert revised["ccs_a2"] == pytest.approx(first["ccs_a2"], rel=0.002)

        (by_gauge,) = of(
            "NC8+", json_rows("reanalyse", config, "--run", points[0]["run"], *correction)
        )
        assert by_gauge["ccs_a2"] / points[0]["ccs_a2"] == pytest.approx(310 / 295, rel=1e-3)

        table, figure = tmp_path / "day.csv", tmp_path / "energy.pdf"
        done("results", config, "-o", table, "--figure", figure, "--plot", "energy")
        (now,) = json_rows("status", config)
    with table.open(encoding="utf-8-sig") as file:
        rows = of("NC4+", csv.DictReader(file))
    (row,) = (row for row in rows if row["name"] == "First")
    assert (row["revision"], float(row["temperature_k"])) == ("1", 310)
    assert figure.read_bytes().startswith(b"%PDF")
    assert (now["started"], now["counts"]["dropped"]) == (started["started"], 0)
    assert "# of every ion that has none of its own" in config.read_text()
