import numpy as np
import pytest

from crafti.daemon.pipeline.clocks import FilesClock
from crafti.firmware_interfaces.transients import TransientHeader


def file(dated_s, written_s, noticed_within_s=0.2):
    time_ns, *written_ns = (
        round(1e9 * (1.7e9 + s)) for s in (dated_s, written_s - noticed_within_s, written_s)
    )
    return TransientHeader("a.npy", 1e6, 1000, time_ns=time_ns, written_ns=tuple(written_ns))


def offsets(files):
    clock = FilesClock(max_delay_s=3)
    return [(clock.see(each), clock.offset_s)[1] for each in files]


def test_a_clock_that_is_ahead_shows_in_the_first_file():
    assert offsets([file(10, 0)]) == [pytest.approx(10)]


@pytest.mark.parametrize("period_s", [0.3, 1, 60])
@pytest.mark.parametrize("offset_s", [-10, -3600])
def test_a_clock_that_is_behind_shows_in_files_that_keep_coming_equally_late(offset_s, period_s):
    delays = np.random.default_rng(0).uniform(0, 0.3, 6)
    found = offsets(file(n * period_s + offset_s, n * period_s + d) for n, d in enumerate(delays))
    assert found[:2] == [None, None]
    assert found[-1] == pytest.approx(offset_s, abs=0.5)


@pytest.mark.parametrize(
    "files",
    [
        [file(n, n + 2.9) for n in range(100)],
        [file(n / 10, 500) for n in range(100)],
        [file(n, 500 + n / 2) for n in range(100)],
        [file(n / 10, 500 + n) for n in range(100)],
        [file(n, n // 30 * 30 + 30) for n in range(100)],
        [file(60 * n, 60 * n + 50, noticed_within_s=50) for n in range(100)],
    ],
    ids=["prompt", "all at once", "copied fast", "copied slowly", "synced", "long acquisitions"],
)
def test_files_that_are_only_late_show_nothing(files):
    assert set(offsets(files)) == {None}


def test_a_file_on_time_clears_it_unless_it_was_noticed_too_slowly_to_tell():
    late = [file(n - 10, n) for n in range(3)]
    *_, slow, prompt = offsets([*late, file(10, 30, noticed_within_s=27), file(31, 31)])
    assert (slow, prompt) == (pytest.approx(-10, abs=0.3), None)


def test_a_file_noticed_too_slowly_to_tell_is_doubted_like_those_around_it():
    clock = FilesClock(max_delay_s=3)
    files = [file(-10, 0), file(0, 10, noticed_within_s=9), file(1, 11), file(2, 12)]
    assert None not in map(clock.see, files)
    assert clock.offset_s == pytest.approx(-10, abs=0.3)


def test_the_message_gives_the_correction():
    clock = FilesClock(max_delay_s=3)
    clock.see(file(10, 0))
    assert "add -10.0 s to clock_offset" in clock.problem
