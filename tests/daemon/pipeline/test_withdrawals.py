"""Watched files through the whole daemon: a withdrawn shot never counts."""

import os
import time

import numpy as np
import pytest

from crafti.daemon.pipeline.withdrawals import standing_rows
from crafti.firmware_interfaces.files import read_table
from crafti.firmware_interfaces.simulator import TORR, Detector
from tests.support.rig import Rig, small_elit
from tests.support.transient_files import csv_of
from tests.support.waiting import eventually


def folder_rig(folder, **keys):
    instrument = small_elit(detector=Detector(1e6, 16_384, noise=30))
    rig = Rig(folder, instrument, digitizer="folder", **keys)
    rig.settle_at(4e-7)
    return rig


def shots_in(ccs):
    return ccs["shots"] + ccs["rejected"]


def save(rig, name, offset_s=0.0):
    draft = rig.folder / "draft.npy"
    np.save(draft, rig.instrument.shot().samples)
    os.utime(draft, (time.time() + offset_s,) * 2)
    draft.rename(rig.incoming / name)


async def test_a_part_of_a_file_counts_neither_live_nor_after_a_restart_nor_offline(tmp_path):
    with folder_rig(tmp_path, extra="[archive]") as rig:
        samples = rig.instrument.shot().samples
        async with rig.daemon() as daemon:
            await daemon.more("pressure", 2)
            (rig.incoming / "a.csv").write_text(csv_of(samples[:8000]))
            assert shots_in(await daemon.first("ccs")) == 1
        async with rig.daemon() as daemon:
            await daemon.more("pressure", 2)
            (rig.incoming / "a.csv").write_text(csv_of(samples))
            await daemon.first("ccs", shots_in)
        emptied, whole_alone = rig.records("ccs")[-2:]
        assert (emptied["ccs_a2"], emptied["flags"]) == (None, ["withdrawn"])
        assert set(emptied) == set(whole_alone)
        assert shots_in(whole_alone) == 1
        async with rig.daemon() as daemon:
            await daemon.more("pressure", 2)
            save(rig, "b.npy")
            assert shots_in(await daemon.first("ccs")) == 2

    part, whole, other = rig.records("linewidth")
    (withdrawal,) = rig.records("withdrawn")
    assert (withdrawal["transients"], withdrawal["reason"]) == ([part["transient"]], "incomplete")
    assert [row.fields for row in standing_rows(rig.journal, part["run"])] == [whole, other]
    table = read_table(rig.data_dir / "transients" / part["run"] / "series.csv", ["file"])
    assert table.texts("file") == ["0000000002.transient", "0000000003.transient"]


async def test_shots_paired_by_a_clock_that_is_behind_are_withdrawn_once_it_shows(tmp_path):
    with folder_rig(tmp_path) as rig:
        text = rig.config_path.read_text()
        rig.config_path.write_text(text.replace("settle =", 'max_delay = "0.3 s"\nsettle ='))
        async with rig.daemon() as daemon:
            await daemon.more("pressure", 2)
            at_high_pressure_s = time.time()
            await daemon.more("pressure", 10)
            rig.settle_at(1e-7)
            await daemon.first("pressure", lambda one: one["pressure_pa"] < 1.02e-7 * TORR)
            await daemon.more("pressure", 30)
            offset_s = at_high_pressure_s - time.time()
            for count in range(1, 200):
                save(rig, f"{count}.npy", offset_s)
                await eventually(lambda count=count: daemon.counts.fitted == count)
                if daemon.of("withdrawn"):
                    break
            alarm = await daemon.first("alarm", lambda alarm: alarm["name"] == "clock_offset")
            assert "before they appear" in alarm["message"]
            save(rig, "set right.npy")
            await eventually(lambda: "clock_offset" not in daemon.recorder.alarms.active)
    first, *_, doubted, right = rig.records("linewidth")
    assert first["pressure_pa"] == pytest.approx(4e-7 * TORR, rel=0.05)
    assert "arrived_late" in first["flags"]
    assert "clock_offset" in doubted["flags"]
    assert not {"clock_offset", "arrived_late"} & set(right["flags"])
    standing = [row.fields["pressure_pa"] for row in standing_rows(rig.journal, first["run"])]
    pressures = list(filter(None, standing))
    assert pressures == pytest.approx([1e-7 * TORR] * len(pressures), rel=0.05)
    assert shots_in(rig.records("ccs")[-1]) == len(pressures)
