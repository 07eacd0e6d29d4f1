import subprocess
import sys

import numpy as np

from tests.support.commands import crafti
from tests.support.ringing import RATE, ringing


def test_help_imports_neither_numba_nor_dash():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "crafti.cli", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"numba", "dash"})


def test_a_second_start_compiles_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    np.save(tmp_path / "shot.npy", ringing((154_700, 100, 1000)).astype(np.int16))
    fit = "fit", tmp_path / "shot.npy", "--rate", RATE, "--near", 154_700
    first, second = (crafti(*fit) for _ in range(2))
    assert (first.returncode, second.returncode) == (0, 0), first.stderr
    assert "data loaded" in second.stdout
    assert "data saved" not in second.stdout
