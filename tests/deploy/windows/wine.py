"""Run the crafti.exe of the venv that prepare.sh built."""

import os
import pty
import re
import subprocess
import termios
import threading
from contextlib import suppress
from pathlib import Path

import psutil

WORK = Path(__file__).parents[3] / "build" / "windows"
CRAFTI = [WORK / "wine", WORK / "venv/Scripts/crafti.exe"]
# The first start compiles the kernels.
PATIENCE_S = 900


def crafti(*arguments, cwd):
    return subprocess.run(
        [*CRAFTI, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        cwd=cwd,
        encoding="utf-8",
        errors="replace",
        timeout=PATIENCE_S,
    )


class Console:
    """crafti in a terminal, of which Wine makes a Windows console."""

    def __init__(self, *arguments, cwd):
        self._near, far = pty.openpty()
        termios.tcsetwinsize(far, (50, 500))
        self._folder, self._shown = cwd, bytearray()
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *CRAFTI, *map(str, arguments)],
            stdin=far,
            stdout=far,
            stderr=far,
            cwd=cwd,
        )
        os.close(far)
        threading.Thread(target=self._watch, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        print(self.output())
        for process in self.pythons():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.kill()
        self.process.wait()
        os.close(self._near)

    def output(self):
        text = re.sub(r"\x1b\[\d*C", " ", self._shown.decode(errors="replace"))
        return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", text)

    def shows(self, text):
        assert self.process.poll() is None, self.output()
        return text in self.output()

    def ctrl_c(self):
        os.write(self._near, b"\x03")

    def pythons(self, with_word=""):
        """Wine's processes are not each other's children, so these are known by their folder."""
        return [
            process
            for process in psutil.process_iter(["name", "cwd", "cmdline"])
            if (process.info["name"], process.info["cwd"]) == ("python.exe", str(self._folder))
            if with_word in " ".join(process.info["cmdline"])
        ]

    def _watch(self):
        with suppress(OSError):
            while data := os.read(self._near, 4096):
                self._shown += data
