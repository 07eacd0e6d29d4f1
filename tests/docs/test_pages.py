"""The pages hang together, as plain Markdown and as a site."""

import json
import re
import subprocess
import sys

from tests.docs.manual import DOCS, PAGES, README, ROOT, prose, text

LINK = re.compile(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in LINK.findall(prose(page)):
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


def test_links_lead_somewhere():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in (README, *PAGES)
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_lists_every_page_and_every_picture_is_shown():
    listed = {target for target, _ in links(DOCS / "index.md")}
    assert [page.name for page in PAGES if page.resolve() not in listed] == ["index.md"]
    shown = {target for page in (README, *PAGES) for target, _ in links(page)}
    assert [one.name for one in (DOCS / "images").iterdir() if one.resolve() not in shown] == []


def test_no_placeholder_is_left():
    left = re.compile(r"@@|\b[A-Z]+_TABLE\b|\bTODO\b|<<")
    assert [page.name for page in (README, *PAGES) if left.search(text(page))] == []


def test_a_page_that_the_source_names_exists():
    folders = "analysis benchmarks cli config daemon dashboard deploy dsp firmware_interfaces tests"
    sources = [path for folder in folders.split() for path in (ROOT / folder).rglob("*")]
    named = {
        (str(source.relative_to(ROOT)), page.decode())
        for source in (*sources, ROOT / "pyproject.toml", ROOT / "Makefile")
        if source.is_file() and "__pycache__" not in source.parts
        for page in re.findall(rb"docs/[\w/-]+\.md", source.read_bytes())
    }
    assert "deploy/install.sh" in dict(named)
    assert sorted(pair for pair in named if not (ROOT / pair[1]).is_file()) == []


def test_the_site_builds_without_a_warning_and_can_be_searched(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    index = json.loads((tmp_path / "search" / "search_index.json").read_text("utf-8"))["docs"]
    assert len({entry["location"].partition("#")[0] for entry in index}) == len(PAGES)
    assert any("isomers" in entry["title"] for entry in index)
