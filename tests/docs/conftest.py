import shutil

import pytest

from crafti.cli.guide.practice import write_practice_files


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
