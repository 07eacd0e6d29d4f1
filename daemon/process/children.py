"""Start another Python like this one."""

import os
import sys


def own_python() -> tuple[str, dict[str, str]]:
    """The program to start, and its environment.

    On Windows a venv's python.exe is a launcher, which starts the real one under another process
    id. So the real one is started, and told of the venv as the launcher would tell it.
    """
    real = getattr(sys, "_base_executable", sys.executable)
    if sys.platform == "win32" and real != sys.executable:
        return real, {**os.environ, "__PYVENV_LAUNCHER__": sys.executable}
    return sys.executable, dict(os.environ)
