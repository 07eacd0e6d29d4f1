import os
import shutil
import sys
from datetime import datetime

import numpy as np
import pytest
from scipy.io import savemat

from crafti.firmware_interfaces.files import ReadOptions
from crafti.firmware_interfaces.files.watching import FolderWatch
from crafti.firmware_interfaces.transients import Chunk, Rejected
from tests.support import transient_files as make

ONE = make.decay(512)
THREE = make.decays(3, 512)
OPTIONS = ReadOptions(make.RATE)


class Watcher:
    """A watch on a clock of its own, with a set for a journal."""

    def __init__(self, folder):
        self.folder, self.now, self.journal, self.watch = folder, 0.0, set(), None
        self.restart()

    def restart(self, options=OPTIONS):
        if self.watch:
            self.watch.close()
        self.watch = FolderWatch(
            self.folder,
            options,
            clock_offset_s=-2.0,
            settle_s=1.0,
            taken=self.journal.__contains__,
            clock=lambda: self.now,
        )

    def stream(self, seconds):
        for _ in range(round(seconds * 2)):
            for name in self.watch.scan():
                for item in self.watch.take(name):
                    if isinstance(item, Rejected) or item.last:
                        self.journal.add(getattr(item, "header", item).receipt)
                    yield item
            self.now += 0.5

    def wait(self, seconds=10):
        return list(self.stream(seconds))


@pytest.fixture
def watcher(tmp_path):
    yield (watcher := Watcher(tmp_path))
    watcher.watch.close()


def assert_samples(items, expected):
    assert [type(item) for item in items] == [Chunk] * len(expected)
    np.testing.assert_array_equal([item.samples for item in items], expected)


def test_files_are_taken_once_oldest_first_across_restarts(watcher, tmp_path):
    for age, name in enumerate(["a.npy", "b.npy"]):
        os.utime(make.write_npy(tmp_path / name, THREE[age]), (100 - age, 100 - age))
    assert_samples(watcher.wait(), THREE[[1, 0]])
    make.write_bruker(tmp_path / "while-down.d", THREE[2])
    watcher.restart()
    assert_samples(watcher.wait(), [THREE[2]])
    watcher.restart()
    assert watcher.wait() == []


def test_nothing_in_the_folder_changes(watcher, tmp_path):
    make.write_bruker(tmp_path / "a.d", ONE)
    make.write_tdms(tmp_path / "a.tdms", [ONE])
    (tmp_path / "a.lvm").write_text(make.lvm_text([ONE]), newline="")
    (tmp_path / "bad.npy").write_text("x")
    before = {path: path.stat().st_ctime_ns for path in [tmp_path, *tmp_path.rglob("*")]}
    assert len(watcher.wait()) == 4
    assert before == {path: path.stat().st_ctime_ns for path in [tmp_path, *tmp_path.rglob("*")]}


def test_a_touched_file_is_old_but_a_reused_name_is_new(watcher, tmp_path):
    path = make.write_npy(tmp_path / "shot.npy", THREE[0])
    watcher.wait()
    watcher.journal.clear()  # as if the journal had not caught up yet
    os.utime(path, (5, 5))
    assert watcher.wait() == []
    make.write_npy(path, THREE[1])
    assert_samples(watcher.wait(), [THREE[1]])


@pytest.mark.parametrize("content", [make.midas_bytes(ONE), make.csv_of(ONE).encode()], ids=len)
def test_a_file_written_with_pauses_is_taken_whole(watcher, tmp_path, content):
    cut = content.index(b"\n", 100) + 1
    for piece in (b"", content[:cut], content[cut:2000], content[2000:]):
        with (tmp_path / "shot.dat").open("ab") as file:
            file.write(piece)
        assert watcher.wait(1 if piece == content[2000:] else 2.5) == []
    assert_samples(watcher.wait(), [ONE])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_a_file_that_its_writer_holds_open_waits(watcher, tmp_path):
    lines = make.csv_of(ONE).splitlines(keepends=True)
    with (tmp_path / "shot.csv").open("w") as file:
        file.writelines(lines[:300])
        file.flush()
        assert watcher.wait(20) == []
        file.writelines(lines[300:])
    assert_samples(watcher.wait(), [ONE])


def test_a_copy_that_has_its_size_but_not_its_content_waits(watcher, tmp_path):
    content = make.midas_bytes(samples := make.decay())
    (tmp_path / "shot.dat").write_bytes(content[:5000].ljust(len(content), b"\0"))
    assert watcher.wait(2.5) == []
    (tmp_path / "shot.dat").write_bytes(content)
    assert_samples(watcher.wait(), [samples])


def test_a_bruker_folder_waits_for_all_its_parts(watcher, tmp_path, tmp_path_factory):
    source = make.write_bruker(tmp_path_factory.mktemp("elsewhere") / "a.d", ONE)
    (tmp_path / "a.d").mkdir()
    assert watcher.wait(3) == []
    shutil.copy(source / "fid", tmp_path / "a.d")
    assert watcher.wait(3) == []
    shutil.copytree(source / "any.m", tmp_path / "a.d" / "any.m")
    assert_samples(watcher.wait(), [ONE])


@pytest.mark.parametrize("restart", [False, True])
def test_a_growing_ser_gives_only_its_new_records(watcher, tmp_path, restart):
    make.write_bruker(tmp_path / "a.d", THREE[:1], minutes=[1])
    assert_samples(watcher.wait(), THREE[:1])
    if restart:
        watcher.restart()
    make.write_bruker(tmp_path / "a.d", THREE, minutes=[1, 2, 3])
    assert_samples(watcher.wait(), THREE[1:])


def test_a_restart_inside_a_file_carries_on_from_the_next_record(watcher, tmp_path):
    make.write_npy(tmp_path / "a.npy", THREE)
    next(watcher.stream(10))
    watcher.restart()
    assert_samples(watcher.wait(), THREE[1:])


def test_a_file_cut_short_while_it_is_read_harms_nothing(watcher, tmp_path):
    path = make.write_npy(tmp_path / "a.npy", make.decays(3))
    first = next(items := watcher.stream(10))
    os.truncate(path, 200)
    (rest,) = items
    assert "cut short" in rest.message
    np.testing.assert_array_equal(first.samples, make.decay())


def test_a_bad_file_is_reported_once_and_taken_when_mended(watcher, tmp_path):
    (tmp_path / "bad.dat").write_bytes(make.midas_bytes(ONE)[:-10])
    make.write_npy(tmp_path / "good.npy", ONE)
    good, bad = watcher.wait()
    assert good.header.source == str(tmp_path / "good.npy")
    assert bad.source == str(tmp_path / "bad.dat")
    assert bad.message.startswith(f"{bad.source}: holds 2,038 bytes")
    watcher.restart()
    assert watcher.wait() == []
    (tmp_path / "bad.dat").write_bytes(make.midas_bytes(ONE))
    assert_samples(watcher.wait(), [ONE])


def test_a_file_refused_for_want_of_a_rate_is_taken_once_the_config_has_one(watcher, tmp_path):
    make.write_npy(tmp_path / "a.npy", ONE)
    watcher.restart(ReadOptions())
    assert "sample_rate" in watcher.wait()[0].message
    watcher.restart()
    assert_samples(watcher.wait(), [ONE])


def test_one_bad_record_is_skipped_alone(watcher, tmp_path):
    samples = THREE.astype(float)
    samples[0, 5] = np.nan
    make.write_npy(tmp_path / "a.npy", samples)
    bad, *good = watcher.wait()
    assert "record 0: sample 6 is NaN" in bad.message
    assert_samples(good, THREE[1:])
    watcher.restart()
    assert watcher.wait() == []


def test_a_records_time_is_its_own_or_its_files_or_unknown(watcher, tmp_path):
    make.write_bruker(tmp_path / "own.d", ONE)
    os.utime(make.write_npy(tmp_path / "single.npy", ONE), ns=(0, 1234 * 10**9))
    os.utime(make.write_npy(tmp_path / "many.npy", THREE[:2]), (2000, 2000))
    own_ns = (int(datetime(2021, 3, 17, 15, 25, 1).timestamp()) - 2) * 10**9 + 281_000_000
    assert [(item.header.time_ns, item.header.flags) for item in watcher.wait()] == [
        (1234 * 10**9, ()),
        *[(None, ("no_time",))] * 2,
        (own_ns, ()),
    ]


def test_temporary_files_are_ignored_and_strange_entries_named(watcher, tmp_path):
    for name in (".hidden.npy", "a.npy.part", "~$a.csv", "Thumbs.db", "a.tdms_index"):
        make.write_npy(tmp_path / name, ONE)
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("nowhere")
    os.mkfifo(tmp_path / "pipe")
    messages = sorted(item.message.removeprefix(f"{tmp_path}/") for item in watcher.wait(30))
    assert [message[:16] for message in messages] == [
        "folder: is a fol",
        "link: no such fi",
        "pipe: is a pipe ",
    ]


def test_a_long_record_comes_in_chunks(watcher, tmp_path):
    samples = np.resize(ONE, 2**21 + 5)
    make.write_npy(tmp_path / "a.npy", samples)
    chunks = watcher.wait()
    assert [(each.offset, each.last) for each in chunks] == [
        (0, False),
        (2**20, False),
        (2**21, True),
    ]
    np.testing.assert_array_equal(np.concatenate([each.samples for each in chunks]), samples)


def test_a_file_that_crashes_its_library_is_reported_and_the_next_is_read(
    watcher, tmp_path, tmp_path_factory, monkeypatch
):
    site = tmp_path_factory.mktemp("site")
    (site / "sitecustomize.py").write_text(
        "import os, sys\n"
        "sys.addaudithook(lambda event, args: event == 'open'"
        " and str(args[0]).endswith('fatal.mat') and os._exit(139))"
    )
    monkeypatch.setenv("PYTHONPATH", str(site))
    savemat(tmp_path / "fatal.mat", {"y": ONE})
    savemat(tmp_path / "good.mat", {"y": ONE})
    good, bad = watcher.wait()
    assert_samples([good], [ONE])
    assert "fatal.mat: is damaged in a way that crashes" in bad.message
