import shlex
import shutil
import sys
from pathlib import Path

import pytest

from crafti.cli import main
from tests.support.series import Commands


class Typed(Commands):
    """Runs a line as it is typed. `ccs` has icr.toml unless the line names a config."""

    def run(self, line):
        config = ["--config", "icr.toml"] * (line.startswith("ccs") and "--config" not in line)
        self._monkeypatch.setattr(sys, "argv", ["crafti", *shlex.split(line), *config])
        with pytest.raises(SystemExit) as ended:
            main()
        self.out, self.err = self._capsys.readouterr()
        return ended.value.code


@pytest.fixture
def crafti(tmp_path, monkeypatch, capsys):
    shutil.copytree(Path(__file__).parent / "files", tmp_path, dirs_exist_ok=True)
    return Typed(tmp_path, monkeypatch, capsys)
