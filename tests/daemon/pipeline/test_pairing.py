import asyncio
import time

import pytest

from crafti.daemon.pipeline.pairing import PressureHistory, Sample, pressure_at
from crafti.daemon.pipeline.readings import PressureReading

MS = 1_000_000
GAP = 2000 * MS


def samples(*pairs):
    return [Sample(ms * MS, pressure) for ms, pressure in pairs]


def reading(time_ns, pressure_pa):
    return PressureReading("cell", time_ns, 0.0, "ok", pressure_pa, pressure_pa)


def test_the_pressure_is_interpolated_to_the_transients_own_time():
    history = samples((0, 1.00), (100, 1.04), (200, 9.0))
    assert pressure_at(25 * MS, history, GAP).pressure_pa == pytest.approx(1.01)


@pytest.mark.parametrize(
    ("history", "flag"),
    [
        (samples((0, 1.0), (100, 2.0)), "pressure_changing"),
        (samples((0, None), (100, 1.0)), "no_pressure"),
        (samples((0, 1.0), (100, None)), "no_pressure"),
        (samples((0, 1.0), (5000, 1.0)), "no_pressure"),
        (samples((60, 1.0), (100, 1.0)), "no_pressure"),
        (samples((-5100, 1.0), (-5000, 1.0)), "no_pressure"),
    ],
    ids=["step", "off before", "off after", "long gap", "too early", "stale"],
)
def test_an_untrustworthy_pressure_is_withheld_with_its_reason(history, flag):
    pairing = pressure_at(50 * MS, history, GAP)
    assert (pairing.pressure_pa, pairing.flags) == (None, (flag,))


def test_only_a_young_and_steady_reading_spares_the_wait_for_the_next():
    steady, rising = samples((0, 1.0), (100, 1.01)), samples((0, 1.0), (100, 1.03))
    assert pressure_at(150 * MS, steady, GAP).pressure_pa == 1.01
    assert pressure_at(150 * MS, rising, GAP) is None
    assert pressure_at(500 * MS, steady, GAP) is None


def test_one_flicker_of_two_digits_is_a_steady_pressure_but_a_ramp_is_not():
    def two_digits(*shown):
        return [Sample(100 * MS * n, pa, pa, 0.1) for n, pa in enumerate(shown)]

    assert pressure_at(150 * MS, two_digits(1.1, 1.0, 1.1), GAP).pressure_pa == pytest.approx(1.05)
    assert pressure_at(250 * MS, two_digits(1.1, 1.0, 1.1), GAP).pressure_pa == 1.1
    assert pressure_at(150 * MS, two_digits(1.0, 1.1, 1.2), GAP).flags == ("pressure_changing",)
    assert pressure_at(250 * MS, two_digits(1.0, 1.1, 1.2), GAP) is None


async def test_a_transient_waits_for_the_reading_after_it():
    history, now = PressureHistory(100, lambda *_: []), time.time_ns()
    history.add(reading(now, 1.0))
    pairing = asyncio.create_task(history.at(now + 500 * MS))
    await asyncio.sleep(0)
    assert not pairing.done()
    history.add(reading(now + 1000 * MS, 1.02))
    assert (await pairing).pressure_pa == pytest.approx(1.01)


async def test_the_wait_ends_when_the_gauge_has_fallen_silent(monkeypatch):
    monkeypatch.setattr("crafti.daemon.pipeline.pairing._SHORTEST_GAP_S", 0.05)
    history, now = PressureHistory(0.01, lambda *_: []), time.time_ns()
    history.add(reading(now, 1.0))
    assert (await history.at(now + 10 * MS)).flags == ("no_pressure",)


async def test_an_old_transient_gets_its_pressure_from_the_journal():
    history = PressureHistory(0.1, lambda start, end: samples((900, 3.0), (1100, 3.1)))
    history.add(reading(time.time_ns(), 1.0))
    assert (await history.at(1000 * MS)).pressure_pa == pytest.approx(3.05)
    assert (await history.at(None)).flags == ("no_pressure",)


async def test_readings_from_before_the_clock_stepped_back_are_not_used():
    history, now = PressureHistory(0.1, lambda *_: []), time.time_ns()
    for ms, pressure in [(0, 1.0), (100, 1.0), (200, 1.0), (300, 1.0), (50, 5.0), (150, 5.0)]:
        history.add(reading(now + ms * MS, pressure))
    assert (await history.at(now + 120 * MS)).pressure_pa == 5.0
