"""A damaged journal through the commands that a user would try."""

import json
import random
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.config.load import parse_config
from crafti.daemon.checkup.everything import check_everything
from crafti.daemon.journal import JournalReader
from crafti.daemon.journal.repair import repair
from crafti.daemon.journal.store import Store
from crafti.daemon.journal.verify import verify
from crafti.daemon.process.lock import sole_owner
from crafti.dsp import CraftiError, InputError
from tests.support.journals import PAGE_BYTES, Lab, overwrite, zero_the_page_with

APP = build_app()


def crafti(*arguments):
    done = CliRunner().invoke(APP, list(map(str, arguments)))
    assert done.exception is None or isinstance(done.exception, CraftiError), done.exception
    return done


def payloads(data):
    return {record.seq: record.fields for record in JournalReader(data, quiet=True).records()}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "data").mkdir()
    with closing(Store(tmp_path / "data")) as store:
        lab = Lab(store)
        lab.measure(60)
        lab.record("fit", {"ion": "NC8+", "density_m3": list(range(3000))})
        lab.start_run("second")
        lab.measure(10)
    return store.path


def test_a_changed_digit_is_named_and_never_read_as_a_number(path):
    whole = payloads(path.parent)
    overwrite(path, path.read_bytes().index(b'"decay_per_s":130.25') + 15, b"9")
    exported = crafti("export", path.parent, "--run", "first", "--json")
    assert "record 63 cannot be read" in str(exported.exception)
    assert [json.loads(row)["seq"] for row in exported.stdout.splitlines()] == [
        seq for seq, fields in whole.items() if fields["run"] == "first" and seq != 63
    ]
    verified = crafti("journal", "verify", path.parent, "--json")
    assert json.loads(verified.stdout)["damage"] == ["record 63 cannot be read"]
    assert "crafti journal repair" in str(verified.exception)


def test_a_zeroed_page_costs_only_its_own_records_and_the_original_is_kept(path):
    whole = payloads(path.parent)
    zero_the_page_with(path, b'"decay_per_s":130.25')
    damaged = path.read_bytes()
    on_other_pages = {seq for seq in whole if b'"seq":%d,' % seq in damaged}
    assert 0 < len(whole) - len(on_other_pages) < 10
    assert payloads(path.parent) == {seq: whole[seq] for seq in on_other_pages}
    journal = JournalReader(path.parent)
    lines = {
        seq for seq in on_other_pages if "ccs_a2" not in whole[seq] and "padding" in whole[seq]
    }
    assert {record.seq for record in journal.between("linewidth")} == lines

    done = json.loads(crafti("journal", "repair", path.parent, "--json").stdout)
    assert (done["missing"], done["incomplete_runs"]) == (len(whole) - done["records"], ["first"])
    assert Path(done["original"]).read_bytes() == damaged
    assert payloads(path.parent) == {seq: whole[seq] for seq in on_other_pages}
    assert "is intact" in crafti("journal", "verify", path.parent).stdout
    assert "damaged beyond repair" in crafti("export", path.parent, "--run", "first").stderr
    assert crafti("export", path.parent, "--run", "second").stderr == ""


@pytest.mark.parametrize(
    "name", ["sqlite_master", "records", "records_by_run", "latest", "journal"]
)
def test_the_loss_of_a_table_s_first_page_loses_no_record(path, name):
    whole, runs = payloads(path.parent), JournalReader(path.parent).runs()
    with closing(sqlite3.connect(path)) as database:
        roots = dict(database.execute("SELECT name, rootpage FROM sqlite_master"))
    overwrite(path, (roots.get(name, 1) - 1) * PAGE_BYTES, bytes(PAGE_BYTES))
    if name in ("records_by_run", "latest"):
        assert len(crafti("export", path.parent, "--json").stdout.splitlines()) == 21
    assert "crafti journal repair" in str(crafti("journal", "verify", path.parent).exception)
    assert crafti("journal", "repair", path.parent).exit_code == 0
    journal = JournalReader(path.parent)
    assert (payloads(path.parent), journal.runs()) == (whole, runs)
    assert journal.has_receipt("first-59.dat")
    with closing(Store(path.parent)) as store:
        assert (store.position.journal, store.position.last_seq) == (
            whole[1]["journal"],
            len(whole),
        )


def test_a_repair_takes_what_a_killed_daemon_left_in_the_log(path, tmp_path):
    with closing(Store(path.parent)) as store:
        Lab(store).measure(3)
        whole = payloads(path.parent)
        copy = shutil.copytree(path.parent, tmp_path / "killed")
    overwrite(copy / path.name, 0, bytes(PAGE_BYTES))
    repair(copy)
    assert payloads(copy) == whole


def test_a_journal_of_format_1_is_repaired_too(tmp_path):
    path = tmp_path / "journal.sqlite"
    with closing(sqlite3.connect(path)) as database:
        database.executescript(Path(__file__).with_name("version-1.sql").read_text())
    whole = payloads(tmp_path)
    overwrite(path, path.read_bytes().rindex(b'"ccs_a2"'), b"\xff")
    assert "record 2 cannot be read" in str(crafti("export", tmp_path).exception)
    assert repair(tmp_path).missing == 0
    assert payloads(tmp_path) == whole


def test_no_changed_byte_gives_a_traceback_or_a_wrong_or_silently_missing_record(path, tmp_path):
    whole, sound, rng = payloads(path.parent), path.read_bytes(), random.Random(1)
    repaired = 0
    for trial in range(24):
        (data := tmp_path / str(trial)).mkdir()
        (data / path.name).write_bytes(sound)
        # Every other change hits the header or the pointers of a page.
        page = rng.randrange(len(sound) // PAGE_BYTES)
        offset = page * PAGE_BYTES + rng.randrange(PAGE_BYTES if trial % 2 else 24)
        overwrite(data / path.name, offset, bytes([sound[offset] ^ rng.randrange(1, 256)]))
        journal = JournalReader(data, quiet=True)
        with suppress(InputError):
            verify(journal)
            assert all(whole[record.seq] == record.fields for record in journal.records())
            assert journal.damage or payloads(data) == whole
        crafti("export", data, "--run", "first")
        with suppress(InputError):
            Store(data).close()
        repaired += bool(repair(data))
        after = payloads(data)
        assert after.items() <= whole.items()
        assert len(after) > len(whole) - 10
    assert repaired > 8


def test_a_backup_is_whole_while_the_daemon_writes_and_is_never_a_damaged_one(path, tmp_path):
    copy = tmp_path / "copy.db"
    with sole_owner(path.parent), closing(Store(path.parent)) as store:
        Lab(store).measure(3)
        crafti("journal", "backup", path.parent, copy)
        assert "stop it" in str(crafti("journal", "repair", path.parent).exception)
    assert payloads(copy) == payloads(path.parent)
    assert "is intact" in crafti("journal", "verify", copy).stdout
    assert "left as it is" in crafti("journal", "repair", path.parent).stdout
    assert "--force" in str(crafti("journal", "backup", path.parent, copy).exception)
    before = copy.read_bytes()
    zero_the_page_with(path, b'"decay_per_s":130.25')
    assert "no backup" in str(crafti("journal", "backup", path.parent, copy, "--force").exception)
    assert (copy.read_bytes(), sorted(tmp_path.iterdir())) == (before, [copy, path.parent])


async def test_the_check_names_a_zeroed_page(path, tmp_path):
    text = 'analyzer = { kind = "elit", path_length = "123.68 mm" }\ngas = { species = "N2" }'
    config = parse_config(f'name = "apex"\n{text}', "c.toml", tmp_path)
    zero_the_page_with(path, b'"decay_per_s":130.25')
    (found,) = (it for it in await check_everything(config) if it.part == "journal")
    assert (found.result, "cannot be read" in found.message) == ("failed", True)
