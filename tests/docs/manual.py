"""Read the manual's pages, and run commands as they are written there."""

import re
import shlex
import sys
from pathlib import Path
from unittest import mock

import pytest

from crafti.cli import main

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


def not_printed(shown, printed):
    """The shown lines that no printed line matches, in its words and its first number."""
    found = [_gist(line) for line in printed.splitlines()]
    return [
        line
        for line in shown.strip().splitlines()
        for words, first in [_gist(line)]
        if (words, pytest.approx(first, rel=0.03)) not in found
    ]


def _gist(line):
    numbers = [float(word) for word in line.split() if _NUMBER.fullmatch(word)]
    words = [word for word in line.split() if not _NUMBER.fullmatch(word)]
    # A run's id and its time differ from day to day.
    words = [word for word in words if not re.fullmatch(r"[\da-f]{6,}|\d+[-:][-:.\dTZ]+", word)]
    return words, next((number for number in numbers if number), 0)
