import pytest

from crafti.daemon.records.messages import format_time
from crafti.daemon.records.trends import span_of
from crafti.dashboard.instrument import Instrument, Now
from crafti.dashboard.timeline import MOST_SERIES, MOST_SPANS, Timeline

START_NS = 1_800_000_000 * 10**9


def at(second):
    return format_time(START_NS + round(second * 1e9))


def now(second, clock_error_s=0):
    return Now(second, START_NS + round((second + clock_error_s) * 1e9))


def status(second, run="a", **more):
    return {"online": True, "time": at(second), "run": {"id": run, "started": at(0)}, **more}


def ccs(second, run="a", ion="NC8+"):
    return {"ion": ion, "method": "slope", "ccs_a2": 265.0, "time": at(second), "run": run}


def reading_at(instrument, second, clock_error_s=0):
    instrument.hear("status", status(second), now(second, clock_error_s))
    (reading,) = instrument.snapshot(now(second, clock_error_s)).readings.values()
    return reading


@pytest.mark.parametrize("clock_error_s", [-3600, 0, 3600])
def test_age_does_not_depend_on_this_computers_clock(clock_error_s):
    instrument = Instrument("apex")
    instrument.hear("ccs", ccs(10), now(10, clock_error_s))
    assert reading_at(instrument, 12, clock_error_s)[1:] == (2.0, False)
    assert reading_at(instrument, 40, clock_error_s)[1:] == (30.0, True)


def test_a_slow_instrument_is_stale_only_after_missing_its_own_pace():
    instrument = Instrument("apex")
    for second in (0, 60, 120):
        instrument.hear("ccs", ccs(second), now(second))
    assert not reading_at(instrument, 290).stale
    assert reading_at(instrument, 310).stale


def test_one_outage_is_not_taken_for_the_usual_pace():
    instrument = Instrument("apex")
    for second in (0, 1, 2, 1000):
        instrument.hear("ccs", ccs(second), now(second))
    assert reading_at(instrument, 1020).stale


def test_a_daemon_is_online_then_silent_then_stopped():
    instrument = Instrument("apex")
    assert instrument.presence(now(0)) == "unheard"
    instrument.hear("status", status(0), now(0))
    instrument.hear("ccs", ccs(0), now(0))
    assert [instrument.presence(now(second)) for second in (4, 6)] == ["online", "silent"]
    instrument.hear("status", {"online": False}, now(7))
    snapshot = instrument.snapshot(now(8))
    assert (snapshot.presence, snapshot.heard_s) == ("stopped", 8)
    assert [reading.stale for reading in snapshot.readings.values()] == [True]


def test_a_status_that_the_broker_kept_from_long_ago_is_not_live():
    instrument = Instrument("apex")
    instrument.hear("status", status(0), now(500), retained=True)
    assert instrument.presence(now(500)) == "silent"


def test_a_new_run_shows_nothing_of_the_one_before():
    instrument = Instrument("apex")
    instrument.hear("status", status(0), now(0))
    instrument.hear("ccs", ccs(1), now(1))
    instrument.hear("series", {"run": "a", "series": [{"ion": "NC8+"}]}, now(1))
    assert instrument.snapshot(now(1)).fits
    instrument.hear("status", status(2, run="b"), now(2))
    instrument.hear("ccs", ccs(1.9), now(2))
    snapshot = instrument.snapshot(now(2))
    assert (snapshot.readings, snapshot.trend, snapshot.fits) == ({}, {}, ())


def test_endless_names_take_bounded_room():
    instrument = Instrument("apex")
    for index in range(3 * MOST_SERIES):
        instrument.hear("ccs", ccs(1, ion=str(index)), now(1))
    snapshot = instrument.snapshot(now(1))
    assert len(snapshot.readings) == len(snapshot.trend) == MOST_SERIES


def test_a_long_run_keeps_its_start_its_spikes_and_its_size():
    values = [{12_345: 900.0, 23_456: 3.0}.get(index, 265.0) for index in range(40_000)]
    (spans,) = (
        Timeline(
            span_of("ccs", START_NS + index * 10**8, {"ccs_a2": value})
            for index, value in enumerate(values)
        )
        .trend()
        .values()
    )
    assert MOST_SPANS / 2 <= len(spans) <= MOST_SPANS
    assert spans[0].start_ns == START_NS
    assert (START_NS + 12_345 * 10**8, 900.0) in [span.high for span in spans]
    assert (START_NS + 23_456 * 10**8, 3.0) in [span.low for span in spans]
