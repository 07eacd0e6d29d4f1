"""The manual's examples run, page by page in an empty folder, and its links lead somewhere.

A `python` block runs as it stands. A block with a title is saved under that name. A `toml` block
that holds `[analyzer]` must load. Each `$ crafti` line of a `console` block must succeed.
"""

import re
import shlex
import sys
from pathlib import Path

import pytest

from crafti.cli import main
from crafti.cli.app import build_app
from crafti.config.load import parse_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^( *)```(\w*)(?: title="([^"]+)")?\n(.*?)^\1```', re.MULTILINE | re.DOTALL)


def blocks(page):
    for indent, language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        yield language, title, re.sub(f"(?m)^{indent}", "", body)


def has_examples(page):
    return any(
        language in ("python", "console") or "[analyzer]" in body
        for language, _, body in blocks(page)
    )


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, title, body in blocks(page):
        if title:
            (tmp_path / title).write_text(body, encoding="utf-8")
        if language == "python":
            exec(compile(body, page.name, "exec"), {"__name__": "__main__"})
        elif language == "toml" and "[analyzer]" in body:
            parse_config(body, page.name, tmp_path)
        elif language == "console":
            for command in re.findall(r"(?m)^\$ (crafti .*)", body.replace("\\\n", " ")):
                monkeypatch.setattr(sys, "argv", shlex.split(command, comments=True))
                with pytest.raises(SystemExit) as exit_:
                    main()
                assert not exit_.value.code, f"{command}\n{capsys.readouterr().err}"


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])] == []


def test_the_reference_lists_every_command():
    app, reference = build_app(), prose(ROOT / "docs" / "commands.md")
    names = [command.name or command.callback.__name__ for command in app.registered_commands]
    names += [group.name for group in app.registered_groups]
    assert [name for name in names if f"`crafti {name}" not in reference] == []
