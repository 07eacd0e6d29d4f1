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
        self.standing = []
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
                    if isinstance(item, Rejected):
                        self.journal.add(item.receipt)
                    elif item.last:
                        self.enter(item)
                    yield item
            self.now += 0.5

    def enter(self, chunk):
        header = chunk.header
        self.journal |= {header.receipt, header.identity}
        self.standing = [one for one in self.standing if one.header.identity not in header.replaces]
        self.standing.append(chunk)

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
@pytest.mark.parametrize("owner", ["the daemon's user", "another user"])
def test_a_file_that_its_writer_holds_open_waits(watcher, tmp_path, monkeypatch, owner):
    def refuse(*_):
        raise PermissionError

    if owner == "another user":
        monkeypatch.setattr("fcntl.fcntl", refuse)
        watcher.wait(1)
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
    assert watcher.wait(120) == []
    assert "a.d: has no fid" in watcher.watch.overdue
    (tmp_path / "a.d" / "fid").touch()
    assert watcher.wait(20) == []
    shutil.copy(source / "fid", tmp_path / "a.d")
    assert watcher.wait(20) == []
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
        (1232 * 10**9, ()),
        *[(None, ("no_time",))] * 2,
        (own_ns, ()),
    ]


def test_temporary_files_are_ignored_and_strange_entries_named(watcher, tmp_path):
    for name in (".hidden.npy", "a.npy.part", "~$a.csv", "Thumbs.db", "a.tdms_index"):
        make.write_npy(tmp_path / name, ONE)
    (tmp_path / "empty").mkdir()
    (tmp_path / "folder").symlink_to(tmp_path)
    (tmp_path / "/".join("123456789")).mkdir(parents=True)
    (tmp_path / "link").symlink_to("nowhere")
    os.mkfifo(tmp_path / "pipe")
    messages = sorted(item.message.removeprefix(f"{tmp_path}/") for item in watcher.wait(30))
    assert [message[:16] for message in messages] == [
        "1/2/3/4/5/6/7/8/",
        "folder: is a lin",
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
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    savemat(tmp_path / "fatal.mat", {"y": ONE})
    savemat(tmp_path / "good.mat", {"y": ONE})
    good, bad = watcher.wait()
    assert_samples([good], [ONE])
    assert "fatal.mat: is damaged in a way that crashes" in bad.message


def test_a_bruker_folder_that_never_gets_its_fid_is_rejected_and_an_old_one_at_once(
    watcher, tmp_path
):
    for name in ("old.d", "new.d"):
        (make.write_bruker(tmp_path / name, ONE) / "fid").unlink()
    for path in (tmp_path / "old.d").rglob("*"):
        os.utime(path, (5, 5))
    assert [item.source[-5:] for item in watcher.wait(590)] == ["old.d"]
    assert [item.source[-5:] for item in watcher.wait(30)] == ["new.d"]
    assert watcher.watch.overdue is None


def columns(samples):
    return "a,b\n" + "".join(f"{a},{b}\n" for a, b in samples[:2].T)


def zero_filled(content):
    return content[:5000].ljust(len(content), b"\0")


LONG = make.decays(2)
CSV, MIDAS = make.csv_of(LONG[0]), make.midas_bytes(LONG[0])
ROWS = "".join(",".join(map(str, record)) + "\n" for record in LONG)
# Each file's name, a part that reads, the whole, and the records in it.
GROWING = {
    "rows": ("a.csv", make.csv_of(LONG[0][:100]), CSV, LONG[:1]),
    "all but a row": ("a.csv", make.csv_of(LONG[0][:-1]), CSV, LONG[:1]),
    "columns": ("a.csv", columns(LONG[:, :3000]), columns(LONG), LONG),
    "a record a line": ("a.csv", ROWS[: ROWS.index(",", 9000) - 1], ROWS, LONG),
    "segments": ("a.lvm", make.lvm_text(LONG[:1]), make.lvm_text(LONG), LONG),
    "a copy": ("a.dat", zero_filled(MIDAS), MIDAS, LONG[:1]),
}


def put(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("kind", GROWING)
def test_the_whole_of_a_file_replaces_the_part_that_was_taken(watcher, tmp_path, kind, restart):
    name, part, whole, records = GROWING[kind]
    put(tmp_path / name, part)
    assert watcher.wait()
    assert watcher.standing
    if restart:
        watcher.restart()
    put(tmp_path / name, whole)
    watcher.wait()
    watcher.restart()
    assert watcher.wait() == []
    assert_samples(watcher.standing, records)


def test_an_array_saved_again_with_more_records_counts_each_once(watcher, tmp_path):
    for count in (1, 2, 3):
        make.write_npy(tmp_path / "a.npy", THREE[:count])
        watcher.wait()
        watcher.restart()
    assert_samples(watcher.standing, THREE)


@pytest.mark.parametrize("rows", [100, 4000])
def test_a_file_that_is_copied_again_with_a_pause_still_counts_once_and_whole(
    watcher, tmp_path, rows
):
    for content in (CSV, make.csv_of(LONG[0][:rows]), CSV):
        put(tmp_path / "a.csv", content)
        watcher.wait()
    assert_samples(watcher.standing, LONG[:1])


def test_another_shot_under_the_same_name_replaces_nothing_though_it_starts_alike(
    watcher, tmp_path
):
    saturated = LONG.copy()
    saturated[:, :3000] = 32767
    for samples in saturated:
        put(tmp_path / "a.csv", make.csv_of(samples))
        watcher.wait()
    assert_samples(watcher.standing, saturated)


def acquire(watcher, folder, records, *, listing):
    """Writes a ser without a pause, a third of a record at a time. Gives what was taken."""
    make.write_bruker(folder, records[:0])
    taken = []
    for step, piece in enumerate(np.array_split(records.astype("<i4").ravel(), 3 * len(records))):
        with (folder / "ser").open("ab") as ser:
            ser.write(piece.tobytes())
        if listing:
            scan = "<scan><count>{0}</count><minutes>{0}</minutes></scan>".format
            scans = "".join(map(scan, range(1, step // 3 + 1)))
            (folder / "scan.xml").write_text(f"<scanlist>{scans}<scan><count>9")
        taken += watcher.wait(0.5)
    return taken


def test_a_ser_that_never_pauses_gives_its_records_as_they_are_listed(watcher, tmp_path):
    records = make.decays(8, 512)
    early = acquire(watcher, tmp_path / "a.d", records, listing=True)
    assert len(early) >= 6
    make.write_bruker(tmp_path / "a.d", records, minutes=range(1, 9))
    taken = early + watcher.wait()
    assert_samples(taken, records)
    assert set(np.diff([chunk.header.time_ns for chunk in taken])) == {60 * 10**9}


@pytest.mark.parametrize("restart", [False, True])
def test_a_ser_whose_times_come_last_is_taken_without_them_and_then_with(
    watcher, tmp_path, restart
):
    records = make.decays(8, 512)
    early = acquire(watcher, tmp_path / "a.d", records, listing=False)
    assert len(early) >= 6
    assert "no_time" in early[-1].header.flags
    if restart:
        watcher.restart()
    assert_samples(early + watcher.wait(), records)
    make.write_bruker(tmp_path / "a.d", records, minutes=range(1, 9))
    watcher.wait()
    assert_samples(watcher.standing, records)
    assert all(chunk.header.time_ns for chunk in watcher.standing)


def test_subfolders_are_read_and_a_file_moved_into_one_is_the_same_file(watcher, tmp_path):
    for day, samples in zip(("2025-03-01", "2025/03/02"), THREE, strict=False):
        (tmp_path / day).mkdir(parents=True)
        make.write_npy(tmp_path / day / "shot.npy", samples)
        assert_samples(watcher.wait(), [samples])
    make.write_bruker(tmp_path / "2025-03-01" / "a.d", THREE[2])
    assert_samples(watcher.wait(), THREE[2:])
    (tmp_path / "2025-03-01").rename(tmp_path / "done")
    watcher.restart()
    assert watcher.wait() == []


def test_the_daemons_own_folders_are_not_read(watcher, tmp_path):
    for name in ("data/journal.sqlite", "kept/run/0000000001.transient", "kept/run/series.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        make.write_npy(tmp_path / name, ONE)
    assert watcher.wait() == []
