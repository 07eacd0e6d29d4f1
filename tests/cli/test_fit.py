import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.dsp import InputError
from tests.support import transient_files as make
from tests.support.commands import crafti
from tests.support.needs import shared_data
from tests.support.transient_files import DECAY, FREQUENCY, RATE, decay

LENGTH = 16_384
KEYS = {"source", "record", "frequency_hz", "mz", "decay_per_s", "decay_sd_per_s", "fwhm_hz", "snr"}
CONFIG = """
[analyzer]
kind = "icr"
field = "4.7 T"
[gas]
species = "Ar"
[[ion]]
name = "NC8+"
mz = 466.5346
[[ion]]
name = "absent"
mz = 300
[digitizer]
kind = "folder"
path = "."
sample_rate = "1 MHz"
"""


def fit(*arguments):
    return CliRunner().invoke(build_app(), ["fit", *map(str, arguments)], catch_exceptions=False)


def rows_of(*arguments, status=0):
    done = fit(*arguments, "--json")
    assert done.exit_code == status, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture(autouse=True)
def two_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("two.npy", decay(LENGTH) + decay(LENGTH, 1, frequency_hz=3e5, decay_per_s=500))


def test_every_line_is_found_with_the_promised_keys():
    first, second = rows_of("two.npy", "--rate", RATE)
    assert set(first) >= KEYS
    assert (first["source"], first["record"], first["mz"], first["flags"]) == (
        "two.npy",
        0,
        None,
        [],
    )
    assert [first["frequency_hz"], second["frequency_hz"]] == pytest.approx([FREQUENCY, 3e5], abs=1)
    assert [first["decay_per_s"], second["fwhm_hz"]] == pytest.approx(
        [DECAY, 500 / np.pi], rel=0.01
    )


def test_near_gives_one_row_each_in_order():
    near = ["--near", "290 kHz", "--near", "155000", "--near", "50e3"]
    rows = rows_of("two.npy", "--rate", "1 MHz", *near)
    assert [row["frequency_hz"] and round(row["frequency_hz"]) for row in rows] == [
        3e5,
        FREQUENCY,
        None,
    ]
    assert rows[2]["flags"] == ["no_signal"]
    assert rows_of("two.npy", "--rate", RATE, *near[:2], "--within", 500)[0]["decay_per_s"] is None


def test_a_config_gives_the_ions_the_rate_and_the_mz(tmp_path):
    (tmp_path / "lab.toml").write_text(CONFIG)
    found, absent = rows_of("two.npy", "--config", "lab.toml")
    assert (found["ion"], found["mz"]) == ("NC8+", pytest.approx(466.53, abs=0.02))
    assert (absent["ion"], absent["flags"]) == ("absent", ["no_signal"])


def test_files_and_records_come_in_order_and_bad_ones_are_named_and_skipped(tmp_path):
    (folder := tmp_path / "shots").mkdir()
    for number in range(1, 13):
        shots = [decay(LENGTH, seed, decay_per_s=100 * number + 30 * seed) for seed in range(2)]
        np.save(folder / f"shot{number}.npy", shots)
    (folder / "shot3.npy").write_bytes(b"\x93NUMPY")
    done = fit("shots", "gone.npy", "--rate", RATE, "--near", FREQUENCY, "--json")
    decays = [json.loads(line)["decay_per_s"] for line in done.stdout.splitlines()]
    expected = [100 * n + 30 * seed for n in range(1, 13) for seed in range(2) if n != 3]
    assert decays == pytest.approx(expected, rel=0.01)
    assert "shot3.npy: is not a whole NumPy file" in done.stderr
    assert "gone.npy: no such file" in done.stderr
    assert done.exit_code == 2


def test_weak_records_can_be_averaged():
    np.save("weak.npy", [decay(LENGTH, seed, noise=5000) for seed in range(12)])
    rows = rows_of("weak.npy", "--rate", RATE, "--near", FREQUENCY, "--average", 12)
    best = max(rows, key=lambda row: row["shots"])
    assert best["decay_sd_per_s"] < 0.7 * rows[0]["decay_sd_per_s"]
    assert best["decay_per_s"] == pytest.approx(DECAY, abs=3 * best["decay_sd_per_s"])


def test_the_papers_method_overstates_a_short_records_width():
    np.save("short.npy", decay(3333))
    same = ("short.npy", "--rate", RATE, "--near", FREQUENCY)
    assert rows_of(*same)[0]["decay_per_s"] == pytest.approx(DECAY, rel=0.01)
    (widened,) = rows_of(*same, "--method", "lorentzian")
    assert widened["decay_per_s"] > DECAY + 5 * widened["decay_sd_per_s"]
    assert "short_record" in widened["flags"]


def test_people_get_a_table_and_can_save_it(tmp_path):
    (tmp_path / "=a.dat").write_bytes(make.midas_bytes(decay(LENGTH)))
    done = fit("=a.dat", "--rate", 5e6, "--csv", "out.csv")
    assert done.stdout.split()[:4] == ["source", "record", "frequency", "(Hz)"]
    assert "own sample rate, 1000000 Hz" in done.stderr
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["source"], float(row["mz"])) == ("'=a.dat", pytest.approx(466.54, abs=0.01))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rate", "0"], "--rate must be a positive"),
        (["--near", "nan"], "--near must be a positive"),
        (["--near", "5 V"], "--near: '5 V'"),
        (["--within", "5"], "give --near too"),
        (["--average", "5"], "--average needs"),
        (["--dtype", "int"], "not a sample type"),
        (["--csv", "two.npy"], "overwrite an input"),
    ],
)
def test_bad_options_are_explained(options, cause):
    with pytest.raises(InputError, match=cause):
        fit("two.npy", *options)


def test_a_bad_file_is_one_message_and_status_2():
    done = crafti("fit", "two.npy", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    (message,) = done.stderr.splitlines()
    assert message.startswith("crafti: two.npy: does not say its sample rate: give it with --rate")


@pytest.mark.parametrize(
    ("path", "references"),
    [
        (
            "bruker/histonepeptide_ms2_000002.d",
            {219_211: 3.26, 221_304: 3.24, 220_252: 3.27, 222_365: 3.30, 219_137: 3.59},
        ),
        ("icr2ls", {176_039: 3.09, 129_638: 3.34}),
    ],
)
def test_real_transients_decay_at_their_reference_rates(path, references):
    rows = rows_of(shared_data(path), *(f"--near={hertz}" for hertz in references))
    assert [row["frequency_hz"] for row in rows] == pytest.approx(list(references), abs=2)
    assert [row["decay_per_s"] for row in rows] == pytest.approx([*references.values()], rel=0.05)
