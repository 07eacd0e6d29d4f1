import shutil
import threading
from dataclasses import replace

import numpy as np
import pytest

from crafti.config.archive import ArchiveConfig
from crafti.daemon.pipeline.archive import Archive
from crafti.firmware_interfaces.files import read_table, read_transients
from crafti.firmware_interfaces.transients import Chunk, TransientHeader
from tests.support.transient_files import RATE, decay
from tests.support.waiting import wait_until

SAMPLES = decay(50_000)
HEADER = TransientHeader("stream", RATE, len(SAMPLES))
ONE_MEGABYTE = ArchiveConfig(max_size="1 MB")


def keep(archive, number=0, run="run", **conditions):
    header, done = replace(HEADER, time_ns=number), archive.saved + archive.dropped
    chunks = [Chunk(header, 0, SAMPLES[:123]), Chunk(header, 123, SAMPLES[123:])]
    archive.keep(chunks, run, **conditions)
    wait_until(lambda: archive.saved + archive.dropped > done)


def numbers_in(folder):
    paths = sorted(folder.rglob("*.transient"), key=lambda path: path.name)
    return [read_transients(path)[0].header.time_ns for path in paths]


def test_a_run_has_its_transients_and_the_tables_of_their_conditions(tmp_path):
    with Archive(ArchiveConfig(), tmp_path) as archive:
        keep(archive, density_m3=3e15, valve_ms=20.0, density_sd_m3=2e12)
        keep(archive)
    run = tmp_path / "transients" / "run"
    series = read_table(run / "series.csv", ["file", "gauge_density_cm3"])
    assert series.numbers("gauge_density_cm3").tolist() == [3e9]
    assert series.numbers("gauge_density_sd_cm3").tolist() == [2e6]
    assert read_table(run / "pulses.csv", ["valve_ms"]).numbers("valve_ms").tolist() == [20]
    np.testing.assert_array_equal(
        read_transients(run / series.texts("file")[0])[0].samples, SAMPLES
    )
    assert len(numbers_in(run)) == 2


def test_the_oldest_go_first_across_runs_and_restarts_and_the_cap_holds(tmp_path):
    folder = tmp_path / "transients"
    for run, numbers in (("z", range(6)), ("a", range(6, 25))):
        with Archive(ONE_MEGABYTE, tmp_path) as archive:
            for number in numbers:
                keep(archive, number, run, density_m3=1e15)
                assert sum(path.stat().st_size for path in folder.glob("*/*")) <= 1e6
    kept = numbers_in(folder)
    assert len(kept) >= 8
    assert kept == list(range(25))[-len(kept) :]
    assert [path.name for path in folder.iterdir()] == ["a"]
    listed = read_table(folder / "a" / "series.csv", ["file"]).texts("file")
    assert listed == sorted(path.name for path in folder.glob("a/*.transient"))


def test_only_its_own_files_are_deleted_and_only_its_own_folder_is_written(tmp_path):
    (mine := tmp_path / "transients" / "old" / "best.transient").parent.mkdir(parents=True)
    mine.write_text("kept by hand")
    with Archive(ONE_MEGABYTE, tmp_path) as archive:
        for number in range(12):
            keep(archive, number, "old" if number < 2 else "../outside")
    assert list(mine.parent.iterdir()) == [mine]
    assert [path.name for path in tmp_path.iterdir()] == ["transients"]


def test_one_in_several_can_be_kept(tmp_path):
    with Archive(ArchiveConfig(every=3), tmp_path) as archive:
        for number in range(7):
            archive.keep([Chunk(replace(HEADER, time_ns=number), 0, SAMPLES)], "run")
    assert numbers_in(tmp_path) == [0, 3, 6]


def test_it_leaves_the_last_of_the_disk_to_the_journal_and_recovers(tmp_path, monkeypatch):
    nearly_full = shutil.disk_usage(tmp_path)._replace(free=10**8)
    with Archive(ArchiveConfig(), tmp_path) as archive:
        with monkeypatch.context() as patch:
            patch.setattr(shutil, "disk_usage", lambda _: nearly_full)
            keep(archive, 0)
        assert "nearly full" in archive.problem
        keep(archive, 1)
    assert (archive.problem, archive.dropped, numbers_in(tmp_path)) == (None, 1, [1])


def test_a_stalled_disk_drops_and_counts_but_never_blocks(tmp_path, monkeypatch):
    disk, usage = threading.Event(), shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk.wait(60) and usage)
    with Archive(ArchiveConfig(), tmp_path) as archive:
        for _ in range(40):
            archive.keep([Chunk(HEADER, 0, SAMPLES)], "run")
        assert archive.status()["dropped"] == pytest.approx(23.5, abs=0.5)
        disk.set()
        wait_until(lambda: archive.saved + archive.dropped == 40)
