"""Wire a virtual instrument to the real daemon and its page, and run them."""

import asyncio
import logging
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path
from string import Template

from ...config import load_config
from ...daemon.journal import JournalReader
from ...daemon.main import Daemon, running
from ...daemon.process.lock import sole_owner
from ...daemon.process.loop import side_by_side
from ...dsp import InputError
from ...firmware_interfaces.files import atomic_write
from ...firmware_interfaces.simulator import (
    SocketServer,
    StreamServer,
    VirtualGauge,
    VirtualGp358,
    VirtualVat590,
)
from ...firmware_interfaces.simulator.generator import VirtualGenerator
from ..page import Page, choose_port
from .benches import BENCHES
from .operator import Operator

log = logging.getLogger(__name__)

CONFIG_NAME = "demo.toml"


async def run_demo(
    port: int | None,
    data_dir: Path | None,
    *,
    duration_s: float | None,
    open_browser: bool,
    kind: str = "elit",
) -> None:
    port, bench = choose_port(port), BENCHES[kind]()
    instrument, daemon = bench.instrument, None
    valve = VirtualVat590(instrument.chamber, bench.leak)
    devices = {
        "gauge": SocketServer(VirtualGp358(VirtualGauge(instrument.chamber))),
        "valve": SocketServer(valve),
        "generator": SocketServer(VirtualGenerator(instrument)),
    }

    def follow_the_config() -> None:
        if daemon:
            bench.follow(daemon.live.config)

    with ExitStack() as stack:
        stream = StreamServer(instrument, bench.shot_every_s, before_shot=follow_the_config)
        path = _write_config(
            stack.enter_context(_folder(data_dir)),
            kind,
            stream=stack.enter_context(stream).address,
            page_port=port,
            **{name: stack.enter_context(server).url for name, server in devices.items()},
        )
        log.info("the data are simulated: %s", bench.truth)
        log.info("the instrument follows the gas, sample and excitation in %s", path)
        config = load_config(path)
        async with running(config, path=path) as daemon:
            with Page(path, config.dashboard.host, port) as page:
                measuring = _measure(daemon, valve, duration_s)
                async with side_by_side(_present(page, bench.view, open_browser), measuring):
                    await daemon.stop.wait()
        _log_result(path.parent)


@contextmanager
def _folder(data_dir: Path | None) -> Iterator[Path]:
    if data_dir is None:
        with tempfile.TemporaryDirectory(prefix="crafti-demo-", ignore_cleanup_errors=True) as made:
            yield Path(made)
    else:
        yield data_dir


def _write_config(folder: Path, kind: str, **places: object) -> Path:
    """Simulated results never join a real instrument's, and no config of the user's is replaced."""
    templates = files("crafti.cli") / "templates"
    experiment = (templates / f"demo-{kind}.toml").read_text("utf-8")
    template = (templates / CONFIG_NAME).read_text("utf-8").replace("$experiment\n", experiment)
    config = folder / CONFIG_NAME
    with sole_owner(folder):
        if config.exists():
            is_ours = config.read_bytes().startswith(template[:24].encode())
        else:
            is_ours = not JournalReader(folder).path.exists()
        if not is_ours:
            raise InputError(
                f"{folder} holds data that are not the demo's: give another --data-dir"
            )
        atomic_write(config, Template(template).substitute(places))
    return config


async def _present(page: Page, view: str, open_browser: bool) -> None:
    await page.wait_until_up()
    url = f"{page.url}/{view}" if view else page.url
    print(f"The demo is at {url} (Ctrl-C stops it)", flush=True)
    if open_browser:
        # Some browsers do not return until their window is closed.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    await page.watch()


async def _measure(daemon: Daemon, valve: VirtualVat590, duration_s: float | None) -> None:
    await daemon.pipeline.acquiring.wait()
    if duration_s is not None:
        asyncio.get_running_loop().call_later(duration_s, daemon.stop.set)
    await Operator(valve, daemon.safety.status).run()


def _log_result(folder: Path) -> None:
    for record in JournalReader(folder).latest("ccs"):
        value, sd, flags = (record.fields[key] for key in ("ccs_a2", "ccs_sd_a2", "flags"))
        if value and sd:
            doubts = f" ({', '.join(flags)})" if flags else ""
            log.info("measured %s: %.1f ± %.1f Å²%s", record.fields["ion"], value, sd, doubts)
