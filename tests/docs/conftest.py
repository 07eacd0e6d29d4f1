import shutil
import signal
import subprocess

import pytest

from crafti.cli.guide.practice import write_practice_files
from crafti.cli.guide.tasks import DEMO
from tests.support.commands import CRAFTI
from tests.support.waiting import wait_until


@pytest.fixture(scope="session")
def practice_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("practice")
    write_practice_files(folder)
    return folder


@pytest.fixture
def practice(practice_files, tmp_path, monkeypatch):
    """Work in a fresh copy of the practice files."""
    monkeypatch.chdir(shutil.copytree(practice_files, tmp_path / "practice"))
    return tmp_path / "practice"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder of a running demo."""
    folder = tmp_path_factory.mktemp("demo")
    command = [*CRAFTI, *DEMO.split()[1:], "--no-browser", "--port", "0"]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as process,
    ):
        try:
            wait_until(lambda: "The demo is at" in (folder / "log").read_text(), "the demo", 200)
            yield folder / "demo"
        finally:
            process.send_signal(signal.SIGTERM)
