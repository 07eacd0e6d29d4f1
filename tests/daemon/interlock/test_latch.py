import errno
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crafti.daemon.interlock import Cause, Trip, latch
from crafti.daemon.interlock.latch import LATCH_FILE, read_latch, write_latch

VERSION_1 = Path(__file__).parent / "version-1"
TRIP = Trip(Cause.GAUGE_OFF, "the gauge is off", 1_769_860_800 * 10**9)


def test_version_1_opens():
    assert read_latch(VERSION_1) == TRIP


def test_a_trip_is_kept_until_it_is_cleared(tmp_path):
    assert read_latch(tmp_path) is None
    write_latch(tmp_path, TRIP)
    assert read_latch(tmp_path) == TRIP
    write_latch(tmp_path, None)
    assert read_latch(tmp_path) is None


def test_a_newer_latch_is_still_a_trip(tmp_path):
    (tmp_path / LATCH_FILE).write_text('{"version": 2}')
    assert "newer crafti" in read_latch(tmp_path).message


@given(content=st.binary() | st.sampled_from([b"null", b"[]", b'{"version": 1, "cause": []}']))
def test_a_damaged_latch_is_still_a_trip(tmp_path_factory, content):
    folder = tmp_path_factory.getbasetemp()
    (folder / LATCH_FILE).write_bytes(content)
    assert read_latch(folder).cause is Cause.UNREADABLE_LATCH


def test_a_full_disk_still_latches(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(latch, "atomic_write", full)
    with pytest.raises(OSError, match="No space"):
        write_latch(tmp_path, TRIP)
    assert read_latch(tmp_path) is not None
