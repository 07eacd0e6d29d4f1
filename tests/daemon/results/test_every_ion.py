"""The ions that a daemon found in a spectrum, as results and in revisions."""

import asyncio

import numpy as np
import pytest

from crafti.firmware_interfaces.simulator import Detector, virtual_mixture
from tests.support.page import page_for
from tests.support.peptide_series import score_virtual, unnamed_rig
from tests.support.runs import Notebook

SHORT = Detector(1e6, 1 << 18, counts_per_charge=1.5e-3, noise=10.0)


async def measure(folder, instrument):
    with unnamed_rig(folder, instrument, digitizer="folder") as rig:
        async with rig.daemon() as daemon:
            for step, torr in enumerate((2e-9, 7e-9, 12e-9, 17e-9), 1):
                rig.settle_at(torr)
                await daemon.more("pressure", 4)
                for _ in range(2):
                    np.save(folder / "draft.npy", instrument.shot().samples)
                    (folder / "draft.npy").replace(rig.incoming / f"{instrument.shots}.npy")
                await daemon.first("ion_results", lambda part, step=step: part["shot"] == 2 * step)
            run = daemon.recorder.run.id
            daemon.recorder.start_run()
    return run


def test_each_ion_has_a_row_a_point_and_a_revision(tmp_path, monkeypatch, capsys):
    lab, instrument = Notebook(tmp_path, monkeypatch, capsys), virtual_mixture(14, detector=SHORT)
    run = asyncio.run(measure(tmp_path, instrument))
    rows = lab.rows("results", "--find", "nitrogen", "--figure", "ions.svg")
    assert score_virtual(instrument, rows)[0] >= 12 / 14
    assert ">Charge<" in (tmp_path / "ions.svg").read_text("utf-8")

    def values(rows, factor=1.0):
        return pytest.approx([factor * row["ccs_a2"] for row in rows], rel=2e-4)

    assert [row["ccs_a2"] for row in lab.rows("reanalyse", "--run", run)] == values(rows)
    changes = ("--set", "excitation.radius=20 mm", "--set", "gauge.cell_factor=2.5")
    lab.rows("reanalyse", "--run", run, *changes, "--save")
    assert [row["ccs_a2"] for row in lab.rows("results")] == values(rows, 1 / 5)
    assert lab.rows("results", "--revision", 0) == rows
    shot = next(lab.journal.records("linewidth", run=run)).seq
    fewer = lab.rows("reanalyse", "--run", run, "--exclude", shot)
    assert max(row["shots"] for row in fewer) == max(row["shots"] for row in rows) - 1
    assert lab.crafti("export", "--run", run, "--kind", "revised_ions") == 0
    assert len(lab.out.splitlines()) == 1 + len(rows)
    with page_for(tmp_path) as page:
        assert f"{len(rows)} measured" in page.text("run-results", "runs", run=run)
        assert "ions have a cross section" in page.client.get(f"/download/report?run={run}").text
        assert page.client.get(f"/download/mz.pdf?run={run}").data.startswith(b"%PDF")
