"""The dashboard beside a daemon: a child process that cannot outlive it, however that ends."""

import asyncio
import logging
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path
from typing import Self

from ..config import Config, load_config
from ..daemon.interlock.guard.handle import Claim
from ..daemon.process.loop import side_by_side
from ..dsp import CraftiError, InputError

log = logging.getLogger(__name__)

_USUAL_PORT = 8050


async def run_with_page(config: Config, path: Path, claim: Claim, port: int | None) -> None:
    """The daemon measures and guards the valve whatever becomes of its page."""
    from ..daemon.main import running

    async def present(page: Page) -> None:
        try:
            await page.wait_until_up()
            log.info("the dashboard is at %s", page.url)
            await page.watch()
        except CraftiError as error:
            log.warning("%s: the daemon goes on, and `crafti dashboard` starts another", error)

    host = config.dashboard.host
    port = choose_port(config.dashboard.port if port is None else port, host)
    async with running(config, claim=claim, path=path) as daemon:
        with Page(path, host, port) as page:
            async with side_by_side(present(page)):
                await daemon.stop.wait()


def choose_port(wanted: int | None, host: str = "127.0.0.1") -> int:
    """`wanted` if it is free. With no wish, the usual port or else any."""
    place = host, _USUAL_PORT if wanted is None else wanted
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server(place, family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if wanted:
            reason = os.strerror(error.errno or 0)
            raise InputError(
                f"cannot use port {wanted} ({reason}): choose another --port"
            ) from None
        if wanted == 0:
            raise
        return choose_port(0, host)


class Page:
    def __init__(self, config: Path, host: str, port: int) -> None:
        self._host = host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self._config, self._port = config, port

    def __enter__(self) -> Self:
        # Its own session keeps Ctrl-C from it, which is the daemon's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(self._config), str(self._port)],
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
                _, writer = await asyncio.open_connection(self._host, self._port)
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


def _serve(config: str, port: str) -> None:
    lifeline = _take_lifeline()
    threading.Thread(target=_end_with_parent, args=[lifeline], daemon=True).start()
    from ..dashboard import serve

    logging.basicConfig(format="crafti: %(message)s")
    try:
        serve(load_config(config), int(port))
    except KeyboardInterrupt:  # on Windows, Ctrl-C reaches every process of the console
        _end_with_parent(lifeline)
    except CraftiError as error:
        sys.exit(f"crafti: {error}")


if __name__ == "__main__":
    _serve(*sys.argv[1:])
