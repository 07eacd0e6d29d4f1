"""Try a file in another process first.

The compiled readers of HDF5 and MATLAB files can crash or spin on damaged bytes. In the daemon's
own process, that would take the interlock with it.
"""

import faulthandler
import json
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ....dsp import InputError
from ..limits import display
from ..options import ReadOptions
from ..reading import read_transients

RISKY_FORMATS = ("hdf5", "matlab")
_LONGEST_STEP_S = 120


class Trial:
    """One child process, started when first needed. It ends when this process does."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None

    def check(self, path: Path, options: ReadOptions) -> None:
        """Raises if reading `path` is fatal. Ordinary errors are left for the real read."""
        if self._child is None or self._child.poll() is not None:
            self.close()
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            )
        requests, answers = self._child.stdin, self._child.stdout
        assert requests is not None
        assert answers is not None
        with suppress(OSError):
            requests.write(json.dumps([str(path), asdict(options)]).encode() + b"\n")
            if answers.readline():
                return
        self.close()
        raise InputError(
            f"{display(path)}: is damaged in a way that crashes or hangs its format's library: "
            "copy it again"
        )

    def close(self) -> None:
        if self._child is not None:
            with self._child as child:
                child.kill()
            self._child = None


def _try(path: str, options: ReadOptions) -> None:
    faulthandler.dump_traceback_later(_LONGEST_STEP_S, exit=True)
    records = read_transients(path, options)
    for record in range(len(records)):
        faulthandler.dump_traceback_later(_LONGEST_STEP_S, exit=True)
        with suppress(InputError):
            for _ in records.chunks(record):
                pass


def _serve() -> None:
    for request in sys.stdin:
        path, options = json.loads(request)
        with suppress(Exception):
            _try(path, ReadOptions(**options))
        faulthandler.cancel_dump_traceback_later()
        print(flush=True)


if __name__ == "__main__":
    _serve()
