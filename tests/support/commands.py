"""Run crafti as a user does."""

import json
import subprocess
import sys

CRAFTI = [sys.executable, "-m", "crafti.cli"]


def crafti(*arguments, cwd=None, timeout=180):
    return subprocess.run(
        [*CRAFTI, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=timeout
    )


def json_rows(*arguments, **options):
    """The rows of a command that must succeed."""
    done = crafti(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
