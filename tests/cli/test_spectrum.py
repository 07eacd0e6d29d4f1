import json

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.spectrum import charges_against_spacing, share_of_peaks_found
from crafti.cli.app import build_app
from crafti.firmware_interfaces.files import read_transients
from tests.support.needs import shared_data
from tests.support.ringing import ringing

CONFIG = '[analyzer]\nkind = "icr"\nfield = "4.7 T"\n[gas]\nspecies = "Ar"\n'


def spectrum(*arguments):
    words = ["spectrum", *map(str, arguments), "--json"]
    done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
    return done, [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture(autouse=True)
def shots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.toml").write_text(CONFIG)
    lines = [(154_702 * 466.5346 / (466.5346 + 1.0034 * n), 50, 1000 * 0.3**n) for n in range(3)]
    np.save("shots.npy", [ringing(*lines), ringing()])


def test_each_ion_gets_a_row_and_so_does_an_empty_record():
    _, (ion, nothing) = spectrum("shots.npy", "--rate", "1 MHz", "--config", "lab.toml")
    assert (ion["charge"], ion["lines"], ion["flags"]) == (1, 3, [])
    assert (ion["mz"], ion["decay_per_s"]) == pytest.approx((466.53, 50), abs=0.2)
    assert (nothing["record"], nothing["mz"], nothing["flags"]) == (1, None, ["no_signal"])


def test_a_missing_calibration_is_named():
    done, rows = spectrum("shots.npy", "--rate", "1 MHz")
    assert (done.exit_code, rows) == (2, [])
    assert "shots.npy: holds no mass calibration" in done.stderr


def test_the_real_histone_spectrum():
    path = shared_data("bruker/histonepeptide_ms2_000002.d")
    _, rows = spectrum(path)
    transient = read_transients(path)[0]
    assert share_of_peaks_found(transient, rows)[0] >= 0.95
    assert charges_against_spacing(transient, rows) >= 0.95
    tallest = sorted(rows, key=lambda row: -row["snr"])[:4]
    # The four precursors differ by one methylation, 14.0157 Da.
    assert [row["charge"] for row in tallest] == [6] * 4
    assert 6 * np.diff(sorted(row["mz"] for row in tallest)) == pytest.approx(14.0157, abs=0.03)
