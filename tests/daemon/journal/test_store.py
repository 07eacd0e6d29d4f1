import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from crafti.daemon.journal import JournalReader
from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry, parse_time
from crafti.dsp import InputError

T0 = 1_700_000_000 * 10**9
NO_LIMIT = 1e12


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path)) as store:
        yield store


def pressures(count, start=0, run="r"):
    fields = {"source": "cell", "padding": "x" * 200}
    return [Entry("pressure", T0 + n * 10**9, fields, run) for n in range(start, start + count)]


def prune_all(store, before_s, max_bytes, awaits_influx):
    while store.prune(before_s, max_bytes, awaits_influx=awaits_influx):
        pass


def test_numbers_and_identity_carry_on_after_reopening(tmp_path):
    with closing(Store(tmp_path)) as store:
        (first,) = store.append(pressures(1), 0)
    with closing(Store(tmp_path)) as store:
        (second,) = store.append(pressures(1, start=1), 0)
    first, second = json.loads(first), json.loads(second)
    assert (first["seq"], second["seq"]) == (1, 2)
    assert first["journal"] == second["journal"]
    assert [record.fields for record in JournalReader(tmp_path).records()] == [first, second]


def test_a_field_cannot_replace_the_envelope(store):
    (payload,) = store.append([Entry("ccs", T0, {"seq": 9, "time": "now", "run": "x"}, "r")], 0)
    assert json.loads(payload) | {"journal": None} == {
        "schema": 1,
        "journal": None,
        "seq": 1,
        "time": "2023-11-14T22:13:20.000000000Z",
        "run": "r",
    }


def test_a_repeated_time_moves_by_under_a_millisecond_and_only_within_its_series(store):
    ions = ["a", "b"] + ["a"] * 3000
    payloads = store.append([Entry("linewidth", T0, {"ion": ion}, "r") for ion in ions], 0)
    times = [parse_time(json.loads(payload)["time"]) for payload in payloads]
    assert times[:2] == [T0, T0]
    assert len(set(times[1:])) == 3001
    assert max(times) < T0 + 10**6


def test_a_pruned_record_s_time_is_not_used_again(store):
    store.append(pressures(1), 0)
    prune_all(store, 1, NO_LIMIT, awaits_influx=False)
    (payload,) = store.append(pressures(1), 2)
    assert parse_time(json.loads(payload)["time"]) != T0


def test_a_failed_commit_keeps_neither_results_nor_receipt(store, tmp_path):
    store._db.execute("PRAGMA max_page_count = 20")
    batch = [Entry("linewidth", T0, {}, "r", receipt="a.dat"), *pressures(1000)]
    with pytest.raises(sqlite3.OperationalError, match="full"):
        store.append(batch, 0)
    reader = JournalReader(tmp_path)
    assert (list(reader.records()), reader.has_receipt("a.dat")) == ([], False)
    assert json.loads(store.append(batch[:1], 0)[0])["seq"] == 1
    assert reader.has_receipt("a.dat")


def test_age_counts_from_writing_and_spares_what_influxdb_lacks(store):
    store.append(pressures(1200), now_s=100)
    store.append(pressures(10, start=-10), now_s=200)
    store.confirm(700)
    prune_all(store, 150, NO_LIMIT, awaits_influx=True)
    assert (store.position.oldest_seq, store.position.lost) == (701, 0)
    store.confirm(1210)
    prune_all(store, 150, NO_LIMIT, awaits_influx=True)
    assert store.position.oldest_seq == 1201


def test_size_takes_confirmed_records_first_and_counts_the_others_as_lost(store):
    store.append(pressures(6000), 0)
    store.confirm(3100)
    whole = store.used_bytes()
    prune_all(store, -1, 0.7 * whole, awaits_influx=True)
    assert 1 < store.position.oldest_seq <= 3101
    assert store.position.lost == 0
    prune_all(store, -1, 0.25 * whole, awaits_influx=True)
    assert store.used_bytes() <= 0.25 * whole
    assert store.position.lost == store.position.oldest_seq - 3101 > 0


def test_without_influxdb_pruning_loses_nothing_that_was_promised(store):
    store.append(pressures(2000), 0)
    prune_all(store, -1, store.used_bytes() / 2, awaits_influx=False)
    assert (store.position.oldest_seq > 1, store.position.lost) == (True, 0)


def test_an_emptied_journal_keeps_its_numbers_receipts_and_last_results(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.append([Entry("ccs", T0, {"ion": "a", "ccs_a2": 2.0}, "r", "f\udcff.dat")], 0)
        prune_all(store, 1, NO_LIMIT, awaits_influx=False)
    reader = JournalReader(tmp_path)
    with closing(Store(tmp_path)) as store:
        assert reader.latest("ccs")[0].fields["ccs_a2"] == 2.0
        store.forget_runs(1)
        assert reader.latest("ccs") == []
        assert json.loads(store.append(pressures(1), 0)[0])["seq"] == 2
    assert reader.has_receipt("f\udcff.dat")


def newer(path):
    Store(path.parent).close()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")


def foreign(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (newer, "format 2.*upgrade crafti"),
        (foreign, "not a crafti journal"),
        (lambda path: path.write_bytes(b"not a database" * 100), "damaged.*move it away"),
    ],
)
def test_a_file_that_it_cannot_use_is_refused_and_left_untouched(tmp_path, make, message):
    path = tmp_path / "journal.sqlite"
    make(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Store(tmp_path)
    with pytest.raises(InputError, match=message):
        JournalReader(tmp_path).runs()
    assert path.read_bytes() == before


def test_a_version_1_journal_opens_and_grows(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.executescript(Path(__file__).with_name("version-1.sql").read_text())
    reader = JournalReader(tmp_path)
    assert [run.name for run in reader.runs()] == ["sample"]
    assert reader.latest("ccs")[0].fields["ccs_a2"] == 265.0
    assert reader.has_receipt("a.dat")
    with closing(Store(tmp_path)) as store:
        assert json.loads(store.append(pressures(1), 0)[0])["seq"] == 3


def test_the_reader_pages_filters_and_orders(store, tmp_path):
    store.append(pressures(2500, run="one") + pressures(2500, start=-2500, run="two"), 0)
    store.append([Entry("ccs", T0, {"ion": ion, "n": n}, "two") for n, ion in enumerate("aba")], 0)
    reader = JournalReader(tmp_path)
    assert [record.seq for record in reader.records("pressure", run="two")] == [*range(2501, 5001)]
    assert [record.seq for record in reader.between("pressure", T0 - 10**9, T0)] == [5000, 1]
    assert [record.seq for record in reader.between("pressure", limit=1, newest_first=True)] == [
        2500
    ]
    assert [record.fields["n"] for record in reader.latest("ccs")] == [1, 2]
    assert reader.kinds("two") == ["ccs", "pressure"]


def test_a_journal_that_does_not_exist_reads_as_empty_and_is_not_created(tmp_path):
    reader = JournalReader(tmp_path)
    assert (reader.runs(), list(reader.records()), reader.has_receipt("a")) == ([], [], False)
    assert list(tmp_path.iterdir()) == []
