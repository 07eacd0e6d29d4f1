import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from crafti.config.journal import JournalConfig
from crafti.daemon.journal import JournalReader
from crafti.daemon.journal.retention import Retention
from crafti.daemon.journal.store import Store
from crafti.daemon.records.messages import Entry, parse_time
from crafti.dsp import InputError
from tests.support.journals import tidy

T0 = 1_700_000_000 * 10**9


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path)) as store:
        yield store


def pressures(count, start=0, run="r"):
    fields = {"source": "cell", "padding": "x" * 200}
    return [Entry("pressure", T0 + n * 10**9, fields, run) for n in range(start, start + count)]


def remove_all(store):
    store.running_s += 10
    tidy(store, max_age="5 s")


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
    remove_all(store)
    (payload,) = store.append(pressures(1), 2)
    assert parse_time(json.loads(payload)["time"]) != T0


def test_a_failed_commit_keeps_neither_results_nor_receipt(store, tmp_path):
    store.db.execute("PRAGMA max_page_count = 20")
    batch = [Entry("linewidth", T0, {}, "r", receipt="a.dat"), *pressures(1000)]
    with pytest.raises(sqlite3.OperationalError, match="full"):
        store.append(batch, 0)
    reader = JournalReader(tmp_path)
    assert (list(reader.records()), reader.has_receipt("a.dat")) == ([], False)
    assert json.loads(store.append(batch[:1], 0)[0])["seq"] == 1
    assert reader.has_receipt("a.dat")


def test_an_emptied_journal_keeps_its_numbers_receipts_and_last_results(tmp_path):
    with closing(Store(tmp_path)) as store:
        store.append([Entry("ccs", T0, {"ion": "a", "ccs_a2": 2.0}, "r", "f\udcff.dat")], 0)
        remove_all(store)
    reader = JournalReader(tmp_path)
    with closing(Store(tmp_path)) as store:
        assert reader.latest("ccs")[0].fields["ccs_a2"] == 2.0
        store.running_s += 10
        Retention(store, JournalConfig(max_age="5 s")).forget_runs()
        assert reader.latest("ccs") == []
        assert json.loads(store.append(pressures(1), 0)[0])["seq"] == 2
    assert reader.has_receipt("f\udcff.dat")


def newer(path):
    Store(path.parent).close()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 3")


def foreign(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (newer, "format 3.*upgrade crafti"),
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


@pytest.mark.parametrize("version", [1, 2])
def test_a_journal_of_each_version_opens_and_grows(tmp_path, version):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.executescript(Path(__file__).with_name(f"version-{version}.sql").read_text())
    reader = JournalReader(tmp_path)
    assert [run.name for run in reader.runs()] == ["sample"]
    assert reader.latest("ccs")[0].fields["ccs_a2"] == 265.0
    assert reader.has_receipt("a.dat")
    with closing(Store(tmp_path)) as store:
        assert json.loads(store.append(pressures(1), 0)[0])["seq"] == 3
    assert [record.kind for record in reader.records()] == ["run", "ccs", "pressure"]
    assert not reader.damage


def test_migration_mends_a_negative_count_and_ages_nothing(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
        database.executescript(Path(__file__).with_name("version-1.sql").read_text())
        database.executescript("UPDATE journal SET lost = -499")
    with closing(Store(tmp_path)) as store:
        tidy(store, max_age="1 day")
        assert (store.position.lost, store.position.removed) == (0, 0)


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
    assert [(kind, json.loads(text)["seq"]) for kind, text in reader.payloads(4999, 5001)] == [
        ("pressure", 5000),
        ("ccs", 5001),
    ]
    assert reader.kinds("two") == ["ccs", "pressure"]


def test_a_journal_that_does_not_exist_reads_as_empty_and_is_not_created(tmp_path):
    reader = JournalReader(tmp_path)
    assert (reader.runs(), list(reader.records()), reader.has_receipt("a")) == ([], [], False)
    assert list(tmp_path.iterdir()) == []
