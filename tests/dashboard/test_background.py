import threading
from contextlib import closing, suppress

import pytest

from crafti.dashboard import background as module
from crafti.dashboard.background import Background, StillLoadingError
from crafti.dsp import CraftiError
from tests.support.waiting import wait_until


@pytest.fixture
def background(monkeypatch):
    monkeypatch.setattr(module, "_WAIT_S", 0.01)
    with closing(Background()) as background:
        yield background


def settled(background, read, fresh_s=1000):
    def attempt():
        with suppress(StillLoadingError):
            return background.get("key", read, fresh_s)

    return wait_until(attempt)


def test_a_slow_read_holds_nobody_up_and_runs_once(background):
    release, calls = threading.Event(), []

    def read():
        calls.append(release.wait(60))
        return "runs"

    for _ in range(3):
        with pytest.raises(StillLoadingError):
            background.get("key", read, 0)
    release.set()
    assert (settled(background, read), calls) == ("runs", [True])


def test_the_old_answer_stays_while_the_new_one_is_read(background):
    release = threading.Event()
    settled(background, lambda: "old")
    assert background.get("key", lambda: release.wait(60) and "new", 0) == "old"
    release.set()
    wait_until(lambda: background.get("key", lambda: "never", 1000) == "new")


def test_a_failure_is_told_and_then_tried_again(background):
    def fail():
        raise CraftiError("the database is down")

    with pytest.raises(CraftiError, match="down"):
        settled(background, fail)
    with suppress(CraftiError):
        background.get("key", lambda: "back", 0)

    def recovered():
        with suppress(CraftiError):
            return background.get("key", fail, 1000) == "back"

    wait_until(recovered)
