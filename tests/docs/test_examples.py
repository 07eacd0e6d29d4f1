"""The examples of the manual and of the commands' help run, and print what is shown."""

import re
from pathlib import Path

import pytest

from crafti.cli.guide.tasks import DEMO_CONFIG, EXAMPLES
from crafti.config.load import parse_config
from tests.docs.manual import PAGES, README, blocks, not_printed, run


def has_examples(page):
    return any(language in ("python", "console") or title for language, title, _ in blocks(page))


def join_the_demo(commands, request):
    if DEMO_CONFIG in commands:
        Path(DEMO_CONFIG).parent.symlink_to(request.getfixturevalue("demo"))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run(page, practice, capsys, request):
    join_the_demo("".join(body for kind, _, body in blocks(page) if kind == "console"), request)
    for language, title, body in blocks(page):
        if title:
            assert body in (practice / title).read_text("utf-8"), title
        elif language == "python":
            exec(compile(body, page.name, "exec"), {"__name__": "__main__"})
        elif language == "console":
            dialogue = re.findall(r"(?ms)^\$ (.*?)\n(.*?)(?=^\$ |\Z)", body.replace("\\\n", " "))
            for command, shown in dialogue:
                printed = run(command, capsys)
                assert not_printed(shown, printed) == [], f"{command}\n{printed}"


def test_every_config_that_is_shown_loads(tmp_path):
    experiment = '\n[analyzer]\nkind = "icr"\nfield = "7 T"\n[gas]\nspecies = "Ar"\n'
    shown = [
        (page, body)
        for page in (README, *PAGES)
        for language, title, body in blocks(page)
        if language == "toml" and not title and "acme" not in body
    ]
    assert len(shown) > 10
    for page, body in shown:
        parse_config(body + experiment * ("[analyzer]" not in body), page.name, tmp_path)


@pytest.mark.parametrize("name", [name for name, line in EXAMPLES.items() if DEMO_CONFIG in line])
def test_an_example_of_the_help_runs_on_the_demo(name, practice, capsys, request):
    join_the_demo(EXAMPLES[name], request)
    run(EXAMPLES[name], capsys)
