import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from crafti.cli.app import build_app
from crafti.config import load_config
from crafti.dsp import InputError


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(build_app(), ["init", *words], catch_exceptions=False)


@pytest.mark.parametrize("kind", ["icr", "elit", "orbitrap"])
def test_each_config_loads_as_written_and_with_every_suggestion_taken_up(init, kind):
    assert init("lab/my.toml", "--analyzer", kind.upper()).exit_code == 0
    path = Path("lab/my.toml")
    config = load_config(path)
    assert (config.analyzer.kind, config.name) == (kind, kind)
    assert config.digitizer.path.is_dir()
    assert config.targets()

    path.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", path.read_text("utf-8")), "utf-8")
    assert load_config(path).valve.kind == "vat590"


def test_a_bare_kind_is_not_taken_for_a_file_name(init):
    init("elit", "--name", 'Zoë\'s "trap" $1')
    config = load_config("crafti.toml")
    assert (config.analyzer.kind, config.name) == ("elit", 'Zoë\'s "trap" $1')


def test_nothing_is_overwritten(init):
    Path("crafti.toml").write_text("mine")
    with pytest.raises(InputError, match=r"crafti\.toml exists already"):
        init()
    assert Path("crafti.toml").read_text() == "mine"


def test_a_name_that_cannot_be_a_topic_writes_no_file(init):
    with pytest.raises(InputError, match="MQTT topic"):
        init("--name", "a/b")
    assert not Path("crafti.toml").exists()
