"""The examples that need no instrument run, and print what is shown."""

import pytest

from crafti.config.load import parse_config
from tests.docs.manual import PAGES, README, blocks, follow, on_the_demo, run

ON_FILES = [
    page
    for page in PAGES
    if any(kind in ("python", "console") for kind, _, _ in blocks(page)) and not on_the_demo(page)
]


@pytest.mark.parametrize("page", ON_FILES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, practice, capsys):
    follow(page, capsys)


def test_the_readmes_commands_run_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script = "".join(body for kind, _, body in blocks(README) if kind == "sh")
    commands = script.replace(" && ", "\n").splitlines()
    printed = ""
    for command in commands:
        if command.startswith("crafti "):
            printed += run(command, capsys)
        elif command.startswith("cd "):
            monkeypatch.chdir(command.split()[1])
    assert "NC8+" in printed


def test_every_config_that_is_shown_loads(tmp_path):
    experiment = '\n[analyzer]\nkind = "icr"\nfield = "7 T"\n[gas]\nspecies = "Ar"\n'
    shown = [
        (page, body)
        for page in PAGES
        for language, title, body in blocks(page)
        if language == "toml" and not title and "acme" not in body
    ]
    assert len(shown) > 10
    for page, body in shown:
        parse_config(body + experiment * ("[analyzer]" not in body), page.name, tmp_path)
