from contextlib import closing

import pytest

from crafti.daemon.journal import JournalReader
from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry
from crafti.dashboard.history.reader import read_trend
from tests.support.journals import T0, Lab, tidy

DAY_S = 86_400


@pytest.fixture
def lab(tmp_path):
    with closing(Store(tmp_path)) as store:
        yield Lab(store)


@pytest.fixture
def journal(tmp_path):
    return JournalReader(tmp_path)


def count(journal, kind, **where):
    return len(journal.between(kind, **where))


def test_old_readings_become_trends_that_keep_each_spike_and_over_range(lab, journal):
    lab.idle(300, 1)
    lab.idle(1, 1, pascal=1e-2)
    spike_ns = lab.now_ns
    lab.idle(100, 1, None, "over_range")
    lab.idle(400, 1)
    lab.record("pressure", {"source": "NC8+", "method": "lips", "pressure_pa": 1e-6})
    lab.measure(5)
    for days, has_fine_trends in ((2, True), (15, False)):
        lab.now_s += days * DAY_S
        lab.idle(600, 10)
        tidy(lab.store)
        assert bool(count(journal, "trend_10s", until_ns=T0 + 700 * 10**9)) == has_fine_trends
        spans = [
            span for spans in read_trend(journal, T0, T0 + 600 * 10**9).values() for span in spans
        ]
        assert (spike_ns, 1e-2) in [span.high for span in spans]
    old = [record.fields for record in journal.between("pressure", T0, T0 + DAY_S * 10**9)]
    assert [fields.get("state", "lips") for fields in old] == ["over_range", "over_range", "lips"]
    assert count(journal, "pressure", since_ns=lab.now_ns - DAY_S * 10**9) == 60
    assert (count(journal, "linewidth"), count(journal, "ccs")) == (5, 5)
    assert (journal.cuts("first"), lab.store.position.results_removed) == ({}, 0)
    assert len(list(journal.records())) == lab.store.position.last_seq - lab.store.position.removed


def test_a_gauge_that_is_off_for_good_is_thinned_too(lab, journal):
    lab.idle(15, 1)
    lab.idle(3000, 1, None, "off")
    lab.store.running_s += 2 * DAY_S
    tidy(lab.store)
    assert [record.fields["state"] for record in journal.between("pressure")] == ["off"] * 11
    assert sum(record.fields["values"] for record in journal.between("trend_10s")) == 15


def test_a_reading_that_no_trend_holds_yet_stays(lab, journal):
    lab.idle(15, 1)
    lab.store.running_s += 2 * DAY_S
    tidy(lab.store)
    assert count(journal, "pressure") == 6


def test_age_spares_what_influxdb_is_owed_and_loses_nothing(lab, journal):
    lab.idle(1000, 1)
    lab.store.running_s += 2 * DAY_S
    lab.store.confirm(700)
    tidy(lab.store, awaits_influx=True)
    assert next(journal.records("pressure")).seq == 701
    lab.idle(10, 1)
    lab.store.running_s += 2 * DAY_S
    lab.store.confirm(900)
    tidy(lab.store, awaits_influx=True, max_age="1 day")
    assert (next(journal.records()).seq, lab.store.position.lost) == (901, 0)


@pytest.mark.parametrize("awaits_influx", [False, True])
def test_a_flood_of_readings_pushes_out_no_result(lab, journal, awaits_influx):
    lab.measure(200)
    for _ in range(20):
        lab.idle(50, 0.1)
        tidy(lab.store, awaits_influx, max_size="1 MB")
    position = lab.store.position
    assert lab.store.used_bytes() <= (1e6 if awaits_influx else 0.8e6)
    assert (count(journal, "linewidth"), count(journal, "ccs"), count(journal, "run")) == (
        200,
        200,
        1,
    )
    assert position.removed > 8000
    assert position.lost == (position.removed if awaits_influx else 0)
    assert count(journal, "pressure", since_ns=lab.now_ns - 3 * 10**9) == 31


def test_results_go_last_interim_values_first_and_each_run_knows_its_loss(lab, journal, caplog):
    lab.idle(1000, 1)
    lab.measure(1000)
    lab.start_run("second")
    lab.measure(1000)
    tidy(lab.store, max_size="2.1 MB")
    assert (count(journal, "pressure"), count(journal, "linewidth")) == (0, 2000)
    assert journal.cuts("first") == {"interim": 999}
    assert [it.fields["ccs_a2"] for it in journal.between("ccs", run="first")] == [265.001]
    assert "its oldest results are removed" in caplog.text

    retention = tidy(lab.store, max_size="1.3 MB")
    gone = 2000 - count(journal, "linewidth")
    assert 0 < gone < 1000
    assert journal.cuts("first")["max_size"] == gone + 1 <= retention.crowded_out
    assert "max_size" not in journal.cuts("second")
    assert [run.name for run in journal.runs()] == ["second", "first"]


def test_the_file_shrinks_once_a_backlog_is_thinned(lab):
    filler = {"method": "gauge", "pressure_pa": 1.0, "padding": "x" * 3000}
    lab.store.append([Entry("pressure", T0 - n, filler, "first") for n in range(4000)], 0)
    lab.idle(30, 1)
    lab.store.running_s += 2 * DAY_S
    tidy(lab.store)
    lab.store.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    assert lab.store.path.stat().st_size < 5e6
