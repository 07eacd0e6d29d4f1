"""The help groups the commands by task, its examples run, and a typo gets a hint."""

import json
import re
import shlex
import shutil
import sys
from contextlib import ExitStack
from functools import partial

import httpx
import pytest
import typer

from crafti.cli import main
from crafti.cli.app import build_app
from crafti.cli.guide.help import commands_of
from crafti.cli.guide.tasks import DEMO_CONFIG, EXAMPLES, GUESSES, TASKS, setting_of
from crafti.daemon.commands import send_command
from tests.docs.manual import run
from tests.support.commands import CRAFTI
from tests.support.rig import Rig
from tests.support.servers import InfluxDB, Mosquitto, Process, listens
from tests.support.waiting import free_port, wait_until

# The first, and those that need it, run with the tutorial. The rest have tests of their own below.
APART = ("demo", "run", "dashboard", "bridge", "journal repair", "valve confirm")
ON_FILES = [name for name, line in EXAMPLES.items() if name not in APART and "demo/" not in line]


def refusal(command, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["crafti", *shlex.split(command)])
    with pytest.raises(SystemExit) as exit_:
        main()
    assert exit_.value.code == 2
    return capsys.readouterr().err


def test_every_command_is_listed_under_its_task(capsys):
    commands = dict(commands_of(typer.main.get_command(build_app())))
    assert set(commands) == set(EXAMPLES)
    assert set(GUESSES.values()) - set(commands) == {"--help", "--version"}
    printed = run("crafti --help", capsys)
    for task, names in TASKS.items():
        listed = printed.partition(f"\n{task}:\n")[2].partition("\n\n")[0].splitlines()
        assert [line.strip().partition("  ")[0] for line in listed] == list(names)


def test_each_commands_help_ends_with_its_example_on_one_line(capsys):
    for name, example in EXAMPLES.items():
        assert run(f"crafti {name} --help", capsys).splitlines()[-1].strip() == example
    assert all(setting_of(name) for name in EXAMPLES if DEMO_CONFIG in EXAMPLES[name])


@pytest.mark.parametrize("name", ON_FILES)
def test_an_example_runs_where_its_help_says(name, practice, capsys, monkeypatch):
    if not setting_of(name):
        monkeypatch.chdir(practice / "incoming")
    before = set(practice.rglob("*"))
    assert run(EXAMPLES[name], capsys) or set(practice.rglob("*")) > before


def test_the_examples_that_serve_do_so_until_they_are_stopped(practice, capsys):
    port = free_port()
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(practice / "broker"))
        influx = stack.enter_context(InfluxDB(practice / "influx"))
        bridge = (practice / "bridge.toml").read_text("utf-8")
        bridge = re.sub('mqtt://[^"]+', broker.url, re.sub('http://[^"]+', influx.url, bridge))
        (practice / "bridge.toml").write_text(bridge)
        with (practice / "lab.toml").open("a") as config:
            config.write(f'[mqtt]\nurl = "{broker.url}"\n[dashboard]\nport = {port}\n')
        shutil.copy(practice / "shots" / "01.transient", practice / "incoming")
        services = [
            stack.enter_context(Process(practice, name, CRAFTI + EXAMPLES[name].split()[1:]))
            for name in ("run", "dashboard", "bridge")
        ]
        wait_until(lambda: influx.query("SELECT * FROM linewidth"), "a linewidth", 200)
        wait_until(lambda: listens(port), "the dashboard")
        assert httpx.get(f"http://127.0.0.1:{port}", trust_env=False).is_success
        for service in services:
            service.process.terminate()
            assert service.process.wait() == 0, service.output()
    assert "intact" in run(EXAMPLES["journal repair"], capsys)


def test_the_example_of_a_manual_valve_answers_its_prompt(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Rig(tmp_path, valve="manual", period_s=0.5) as rig, rig.process():
        wait_until(lambda: send_command(rig.config, "start_sweep").ok, "a sweep")
        status = partial(run, "crafti status crafti.toml --json", capsys)
        wait_until(lambda: json.loads(status())["sweep"]["prompt"], "a prompt")
        run(EXAMPLES["valve confirm"], capsys)
        wait_until(lambda: any(order["action"] == "confirm" for order in rig.records("order")))


def test_the_practice_files_replace_nothing_and_are_all_listed(practice, capsys, monkeypatch):
    listed = (practice / "README.txt").read_text("utf-8")
    assert [path.name for path in practice.iterdir() if path.name not in listed] == ["README.txt"]
    (practice / "lab.toml").write_text("mine")
    for place in (".", "lab.toml"):
        assert "new or an empty folder" in refusal(f"examples {place}", capsys, monkeypatch)
    assert (practice / "lab.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("fti shots", "`crafti fit`"),
        ("CCS series.csv", "`crafti ccs`"),
        ("sweep lab.toml", "`crafti measure`"),
        ("backup lab.toml", "`crafti journal backup`"),
        ("valve clos lab.toml", "'close'"),
        ("ccs series.csv --confg lab.toml", "--config"),
        ("ccs series.csv --config lab.toml -json", "Did you mean --json?"),
        ("export lab.toml -output run.csv", "Did you mean --output?"),
        ("journal verify lab.toml -json", "Did you mean --json?"),
        ("init --analyzer orbi", "orbitrap"),
        ("reanalyze lab.toml", "`crafti reanalyse`"),
        ("check typo.toml", 'did you mean "temperature"?'),
    ],
)
def test_a_typo_gets_a_hint(typed, hint, practice, capsys, monkeypatch):
    config = (practice / "lab.toml").read_text("utf-8")
    (practice / "typo.toml").write_text(config.replace("temperature", "temprature"), "utf-8")
    assert hint in refusal(typed, capsys, monkeypatch)


def test_a_value_that_looks_like_a_mistyped_option_is_a_value(practice, capsys):
    run("crafti init --name -analyzer", capsys)
    assert 'name = "-analyzer"' in (practice / "crafti.toml").read_text("utf-8")
