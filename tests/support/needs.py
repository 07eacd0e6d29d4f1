"""What a test needs from outside the checkout."""

import os
import shutil
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def shared_data(*parts):
    """A path in the public data folder. Skips the test when that folder is absent."""
    if not SHARED_DATA.is_dir():
        pytest.skip("../shared/data is absent")
    return SHARED_DATA.joinpath(*parts)


def program(name, package=None):
    """The path of a system program. Without it the test skips, or in CI fails."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if found:
        return found
    cure = f"needs: sudo apt-get install {package or name}"
    if os.environ.get("CI"):
        pytest.fail(cure)
    pytest.skip(cure)
