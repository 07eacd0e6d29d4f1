"""Series of transient files, and the tables that crafti itself wrote."""

import csv
import tarfile
from pathlib import Path

import numpy as np
import pytest

from tests.support.series import DENSITIES, NC8
from tests.support.transient_files import RATE, decay, lvm_text

RELEASED = Path(__file__).parents[2] / "released/89afb77/folder.tar.xz"


def shots(density, seed):
    return decay(8192, seed, decay_per_s=NC8.decay(density))


def listed(suffix):
    rows = "".join(f"{n}{suffix},{density / 1e6}\n" for n, density in enumerate(DENSITIES))
    Path("t.csv").write_text("file,density_cm3\n" + rows)


def test_a_series_takes_one_channel_of_its_files(crafti):
    for n, density in enumerate(DENSITIES):
        np.savez(f"{n}.npz", other=shots(2 * density, n), cell=shots(density, n), fs=RATE)
    listed(".npz")
    crafti.rows("ccs t.csv")
    assert "choose one with --channel" in crafti.err
    (row,) = crafti.rows("ccs t.csv --channel cell")
    assert (row["ccs_a2"], row["shots"]) == (pytest.approx(235, rel=0.01), 6)
    rows = crafti.rows("shape 0.npz 1.npz --config icr.toml --channel cell")
    assert [(row["input"], row["files"]) for row in rows] == [
        ("0.npz", ["0.npz"]),
        ("1.npz", ["1.npz"]),
    ]


def test_a_doubt_about_the_files_reaches_the_result(crafti):
    for n, density in enumerate(DENSITIES):
        Path(f"{n}.lvm").write_text(lvm_text([shots(density, n)], step="0.000001"), newline="")
    listed(".lvm")
    Path("w.csv").write_text(
        "density_cm3,fwhm_hz,flags\n3e9,35,rate_rounded\n9e9,98,rate_rounded\n"
    )
    for line in ("ccs t.csv", "ccs w.csv", "shape 0.lvm --config icr.toml"):
        assert "rate_rounded" in crafti.rows(line)[0]["flags"]


@pytest.mark.parametrize("options", ["", "--config icr.toml"])
def test_the_lines_of_fit_with_a_pressure_added_are_a_series(crafti, options):
    for n, density in enumerate(DENSITIES):
        np.save(f"{n}.npy", shots(density, n) + decay(8192, frequency_hz=98_000) // 2)
    assert (
        crafti.run(f"fit 0.npy 1.npy 2.npy 3.npy 4.npy 5.npy --rate 1e6 --csv f.csv {options}") == 0
    )
    header, *rows = csv.reader(Path("f.csv").read_text().splitlines())
    with Path("t.csv").open("w", newline="") as file:
        with_gas = ([*row, DENSITIES[int(row[0][0])] / 1e6] for row in rows)
        csv.writer(file).writerows([[*header, "N (cm-3)"], *with_gas])
    (row,) = crafti.rows("ccs t.csv")
    assert (row["ccs_a2"], row["shots"], row["flags"]) == (pytest.approx(235, rel=0.01), 6, [])


@pytest.fixture
def lab(crafti):
    with tarfile.open(RELEASED) as archive:
        archive.extractall(filter="data")
    Path("warm.toml").write_text(
        Path("crafti.toml").read_text("utf-8").replace("295.0 K", "310 K"), "utf-8"
    )


def by_ion(crafti, line):
    return {(row["ion"], row["amplitude_v"]): row["ccs_a2"] for row in crafti.rows(line)}


@pytest.mark.usefixtures("lab")
def test_an_export_gives_what_its_run_gave(crafti):
    live = crafti.rows("export data --run 'a sweep' --kind ccs")
    live = {
        (row["ion"], row["amplitude_v"]): row["ccs_a2"] for row in live if row["method"] == "slope"
    }
    assert crafti.run("export data --run 'a sweep' --kind linewidth -o e.csv") == 0
    assert by_ion(crafti, "ccs e.csv --config crafti.toml") == pytest.approx(live, rel=1e-4)
    assert "have no settled pressure" in crafti.err


@pytest.mark.usefixtures("lab")
def test_a_corrected_temperature_changes_an_archived_run(crafti):
    (series,) = Path().glob("data/transients/*/series.csv")
    # With the LIPS ion the density would not rest on the gauge.
    for name in ("crafti.toml", "warm.toml"):
        Path(name).write_text(
            Path(name).read_text("utf-8").replace('[lips]\nion = "NC4+"', ""), "utf-8"
        )
    assert crafti.run("export data --run 'a sweep' --kind linewidth -o e.csv") == 0
    for path in (series, "e.csv"):
        cool, warm = (
            by_ion(crafti, f"ccs {path} --config {name}.toml") for name in ("crafti", "warm")
        )
        assert warm == pytest.approx(
            {key: value * 310 / 295 for key, value in cool.items()}, rel=1e-4
        )
