"""Read the manual's pages, and run commands as they are written there."""

import re
import shlex
import sys
from pathlib import Path
from unittest import mock

import pytest

from crafti.cli import main
from crafti.cli.guide.tasks import DEMO_CONFIG

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = sorted(DOCS.rglob("*.md"))
_BLOCK = re.compile(r'^( *)```(\w*)(?: title="([^"]+)")?\n(.*?)^\1```', re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?")


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page):
    for indent, language, title, body in _BLOCK.findall(text(page)):
        yield language, title, re.sub(f"(?m)^{indent}", "", body)


def prose(page):
    return _BLOCK.sub("", text(page))


def sections(page):
    """The text under each second-level heading."""
    return dict(re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", prose(page)))


def rows(markdown):
    """The cells of each table's rows, without its headings."""
    for table in re.findall(r"(?m)^\|[-|]+\|\n((?:\|.*\n)+)", markdown):
        for line in table.splitlines():
            yield [cell.strip() for cell in line[1:-1].split("|")]


def names(markdown):
    return re.findall(r"`([^`]+)`", markdown)


def run(command, capsys):
    """What a command prints on stdout. It runs in this process, which saves its imports."""
    words = shlex.split(command, comments=True)
    with mock.patch.object(sys, "argv", words), pytest.raises(SystemExit) as exit_:
        main()
    printed = capsys.readouterr()
    assert not exit_.value.code, f"{command}\n{printed.out}{printed.err}"
    return printed.out


def follow(page, capsys):
    """Run a page's examples in the working folder, which holds the practice files."""
    for language, title, body in blocks(page):
        if title:
            assert body in Path(title).read_text("utf-8"), title
        elif language == "python":
            exec(compile(body, page.name, "exec"), {"__name__": "__main__"})
        elif language == "console":
            dialogue = re.findall(r"(?ms)^\$ (.*?)\n(.*?)(?=^\$ |\Z)", body.replace("\\\n", " "))
            for command, shown in dialogue:
                assert_printed(shown, run(command, capsys))


def on_the_demo(page):
    return any(kind == "console" and DEMO_CONFIG in body for kind, _, body in blocks(page))


def assert_printed(shown, printed):
    """Each shown line starts a printed one, in its words and, within 3%, its main number."""
    found = [_gist(line) for line in printed.splitlines()]
    for line in shown.strip().splitlines():
        words, value = _gist(line)
        alike = [number for theirs, number in found if theirs[: len(words)] == words]
        assert pytest.approx(value, rel=0.03) in alike, f"{line}\nis not in\n{printed}"


def _gist(line):
    # A run's short id differs from run to run.
    words = re.sub(r"^[\da-f]{6} ", "", line).replace(",", " ").split()
    numbers = [float(word) for word in words if _NUMBER.fullmatch(word)]
    first = next((number for number in numbers if abs(number) > 100), numbers[0] if numbers else 0)
    return [word for word in words if not _NUMBER.fullmatch(word)], first
