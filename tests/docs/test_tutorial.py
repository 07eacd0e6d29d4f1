"""The tutorial is pasted into a shell, and the recipes go on with the demo that it started."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from crafti.cli.guide.tasks import DEMO, DEMO_CONFIG, EXAMPLES
from tests.docs.manual import PAGES, assert_printed, blocks, follow, on_the_demo, run

pytestmark = pytest.mark.timeout(600)

_INSTALL, *STEPS, STOP = (body for kind, _, body in blocks("tutorial.md") if kind == "sh")


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with subprocess.Popen(
        ["bash", "-e"],
        cwd=folder,
        env={**os.environ, "PATH": path, "BROWSER": "true"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
    ) as shell:
        try:
            print(*STEPS, "echo pasted", file=shell.stdin, flush=True)
            printed = ""
            while (line := shell.stdout.readline()) != "pasted\n":
                assert line, printed + (folder / "demo.log").read_text("utf-8")
                printed += line
            yield SimpleNamespace(folder=folder, printed=printed)
            shell.communicate(STOP, timeout=120)
            assert shell.returncode == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)


@pytest.fixture
def demo(tutorial, practice, capsys):
    """The practice files beside the running demo, whose config is put back afterwards."""
    (practice / "demo").symlink_to(tutorial.folder / "demo")
    config = Path(DEMO_CONFIG).read_bytes()
    yield
    Path(DEMO_CONFIG).write_bytes(config)
    run(f"crafti reload {DEMO_CONFIG}", capsys)


def test_the_tutorial_ends_with_the_true_value_and_a_figure(tutorial):
    for kind, _, shown in blocks("tutorial.md"):
        if kind == "text":
            assert_printed(shown, tutorial.printed)
    starts = {"first.pdf": b"%PDF", "first.xlsx": b"PK", "first.html": b"<!"}
    for name, start in starts.items():
        assert (tutorial.folder / name).read_bytes().startswith(start), name


@pytest.mark.parametrize("name", [name for name, line in EXAMPLES.items() if "demo" in line])
def test_an_example_of_the_help_runs(name, demo, capsys):
    if name in ("demo", "measure"):
        assert EXAMPLES[name] in "".join(STEPS), "the tutorial has run it"
        assert EXAMPLES["demo"] == DEMO
    else:
        run(EXAMPLES[name], capsys)


@pytest.mark.parametrize("page", list(filter(on_the_demo, PAGES)), ids=lambda page: page.name)
def test_a_recipe_runs(page, demo, capsys):
    follow(page, capsys)
