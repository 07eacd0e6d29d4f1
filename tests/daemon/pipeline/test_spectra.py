from collections import Counter

import numpy as np
import pytest

from crafti.analysis.spectrum.batches import recorded_ions
from crafti.firmware_interfaces.simulator import Detector, virtual_mixture
from tests.support.commands import json_rows
from tests.support.peptide_series import score_virtual, unnamed_rig
from tests.support.waiting import eventually

SHORT = Detector(1e6, 1 << 18, counts_per_charge=1.5e-3, noise=10.0)
SWEEP = '[sweep]\nhighest_pressure = "1.5e-8 Torr"\ntransients_per_step = 3\nlevels = 4'


def results(rig, run=None):
    return recorded_ions(record.fields for record in rig.journal.latest("ion_results", run=run))


def test_one_sweep_gives_every_ion_its_cross_section_in_a_few_messages(tmp_path):
    instrument = virtual_mixture(18, detector=SHORT)
    with unnamed_rig(tmp_path, instrument, SWEEP, valve="vat590", period_s=0.3) as rig:
        rows = json_rows("measure", rig.config_path, "--precision", "1.5%")
        assert rig.valve.closed
    assert score_virtual(instrument, rows)[0] >= 16 / 18
    (sweep,) = rig.journal.latest("sweep", run=rows[0]["run"])
    short = [row["ion"] for row in rows if row["ccs_sd_a2"] > 0.015 * row["ccs_a2"]]
    assert sorted(sweep.fields["unreached"]) == sorted(short)
    assert sweep.fields["ions_reached"] == len(rows) - len(short)
    shots = Counter(row["record"] for row in rig.records("linewidth") + rig.records("ion_shots"))
    assert (max(shots.values()), rig.records("ccs")) == (9, [])


async def test_watched_files_all_count_and_a_restart_goes_on_with_them(tmp_path):
    instrument = virtual_mixture(5, detector=SHORT)

    async def measure(daemon, pressure, expected):
        rig.settle_at(pressure)
        await daemon.more("pressure", 4)
        for _ in range(3):
            draft = tmp_path / "draft.npy"
            np.save(draft, instrument.shot().samples)
            draft.replace(rig.incoming / f"{instrument.shots}.npy")
        await daemon.first("ion_results", lambda part: part["shot"] == expected)

    with unnamed_rig(tmp_path, instrument, digitizer="folder") as rig:
        async with rig.daemon() as daemon:
            await measure(daemon, 2e-9, 3)
            await measure(daemon, 7e-9, 6)
        before = {row["number"]: row["mz"] for row in results(rig)}
        async with rig.daemon() as daemon:
            await measure(daemon, 12e-9, 9)
            await measure(daemon, 17e-9, 12)
            run = daemon.recorder.run.id
            daemon.recorder.start_run()
            await eventually(lambda: results(rig, run)[0]["shots"] == 12, "the run's results")
    rows = results(rig, run)
    assert {row["number"]: row["mz"] for row in rows} == pytest.approx(before, rel=1e-4)
    assert score_virtual(instrument, rows)[0] == 1
