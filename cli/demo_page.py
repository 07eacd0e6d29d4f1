"""The demo's dashboard: a child process that cannot outlive the demo, however that ends."""

import asyncio
import logging
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path
from typing import Self

from ..dsp import CraftiError, InputError

_HOST = "127.0.0.1"
_USUAL_PORT = 8050


def choose_port(wanted: int | None) -> int:
    """`wanted` if it is free. With no wish, the usual port or else any."""
    try:
        with socket.create_server((_HOST, _USUAL_PORT if wanted is None else wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if wanted:
            reason = os.strerror(error.errno or 0)
            raise InputError(
                f"cannot use port {wanted} ({reason}): choose another --port"
            ) from None
        if wanted == 0:
            raise
        return choose_port(0)


class Page:
    def __init__(self, config: Path, port: int) -> None:
        self.url = f"http://{_HOST}:{port}"
        self._config, self._port = config, port

    def __enter__(self) -> Self:
        # Its own session keeps Ctrl-C from it, which is the demo's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(self._config)],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        return self

    def __exit__(self, *_: object) -> None:
        with self._process:
            self._process.kill()

    async def wait_until_up(self) -> None:
        while True:
            self._require_alive()
            try:
                _, writer = await asyncio.open_connection(_HOST, self._port)
            except OSError:
                await asyncio.sleep(0.1)
            else:
                writer.close()
                return

    async def watch(self) -> None:
        while True:
            self._require_alive()
            await asyncio.sleep(0.5)

    def _require_alive(self) -> None:
        if (status := self._process.poll()) is not None:
            raise CraftiError(f"the dashboard ended with status {status}")


def _take_lifeline() -> int:
    """Move the parent's pipe off the standard input.

    On Windows each library that loads looks at that input, and would wait for a read under way.
    """
    lifeline = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return lifeline


def _end_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(0)


def _serve(config: str) -> None:
    lifeline = _take_lifeline()
    threading.Thread(target=_end_with_parent, args=[lifeline], daemon=True).start()
    from ..config import load_config
    from ..dashboard import serve

    logging.basicConfig(format="crafti: %(message)s")
    try:
        serve(load_config(config))
    except KeyboardInterrupt:  # on Windows, Ctrl-C reaches every process of the console
        _end_with_parent(lifeline)
    except CraftiError as error:
        sys.exit(f"crafti: {error}")


if __name__ == "__main__":
    _serve(sys.argv[1])
