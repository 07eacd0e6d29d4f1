"""The demo: a virtual ELIT on loopback sockets, the real daemon, and the dashboard."""

import asyncio
import itertools
import logging
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from ..config import load_config
from ..daemon.journal import JournalReader
from ..daemon.main import Daemon, running
from ..daemon.process.lock import sole_owner
from ..daemon.process.loop import side_by_side
from ..dsp import InputError
from ..firmware_interfaces.files import atomic_write
from ..firmware_interfaces.simulator import (
    Imperfections,
    SocketServer,
    StreamServer,
    VirtualGauge,
    VirtualGp358,
    virtual_elit,
)
from ..firmware_interfaces.simulator.valves import VirtualVat590
from .demo_page import Page, choose_port

log = logging.getLogger(__name__)

CONFIG_NAME = "demo.toml"
_SHOT_EVERY_S = 0.1
# From 5e-8 to 6e-7 Torr, the range of the ELIT paper. The extremes come first, for an early slope.
_POSITIONS = (0.17, 0.41, 0.09, 0.33, 0.25)
_DWELL_S = 4.0
_REST_AFTER_SWEEP_S = 15.0
_FINISHED = ("precise", "completed", "time_limit")


async def run_demo(
    port: int | None, data_dir: Path | None, *, duration_s: float | None, open_browser: bool
) -> None:
    port = choose_port(port)
    instrument = virtual_elit(flaws=Imperfections(dephasing_s=20e-3, space_charge_hz=15.0))
    valve = VirtualVat590(instrument.chamber)
    with ExitStack() as stack:
        gauge = VirtualGp358(VirtualGauge(instrument.chamber))
        stream = stack.enter_context(StreamServer(instrument, _SHOT_EVERY_S))
        config = _write_config(
            stack.enter_context(_folder(data_dir)),
            stream=stream.address,
            gauge=stack.enter_context(SocketServer(gauge)).url,
            valve=stack.enter_context(SocketServer(valve)).url,
            page_port=port,
        )
        true_a2 = instrument.truth().ccs_a2
        log.info("the data are simulated: NC8+ in N2, whose true cross section is %g Å²", true_a2)
        async with running(load_config(config)) as daemon:
            with Page(config, port) as page:
                measuring = _measure(daemon, valve, duration_s)
                async with side_by_side(_present(page, open_browser), measuring):
                    await daemon.stop.wait()
        _log_result(config.parent)


@contextmanager
def _folder(data_dir: Path | None) -> Iterator[Path]:
    if data_dir is None:
        with tempfile.TemporaryDirectory(prefix="crafti-demo-", ignore_cleanup_errors=True) as made:
            yield Path(made)
    else:
        yield data_dir


def _write_config(folder: Path, **places: object) -> Path:
    """Simulated results never join a real instrument's, and no config of the user's is replaced."""
    template = (files("crafti.cli") / "templates" / CONFIG_NAME).read_text("utf-8")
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


async def _present(page: Page, open_browser: bool) -> None:
    await page.wait_until_up()
    print(f"The demo is at {page.url} (Ctrl-C stops it)", flush=True)
    if open_browser:
        # Some browsers do not return until their window is closed.
        threading.Thread(target=webbrowser.open, args=[page.url], daemon=True).start()
    await page.watch()


async def _measure(daemon: Daemon, valve: VirtualVat590, duration_s: float | None) -> None:
    await daemon.pipeline.acquiring.wait()
    if duration_s is not None:
        asyncio.get_running_loop().call_later(duration_s, daemon.stop.set)
    await Operator(valve, daemon.safety.status).run()


class Operator:
    """Steps the valve at its own panel, so that there is a series to watch from the start.

    Once someone else closes or moves the valve it stays away, until a sweep has run to its end.
    """

    def __init__(
        self,
        valve: VirtualVat590,
        status: Callable[[], dict[str, Any]],
        dwell_s: float = _DWELL_S,
        rest_s: float = _REST_AFTER_SWEEP_S,
    ) -> None:
        self._valve, self._status = valve, status
        self._dwell_s, self._rest_s = dwell_s, rest_s

    async def run(self) -> None:
        await self._until(lambda: self._status()["interlock"]["refusal"] is None)
        while True:
            await self._step()
            log.info("the virtual operator leaves the valve alone until a sweep has finished")
            await self._until_a_sweep_finishes()

    async def _step(self) -> None:
        for position in itertools.cycle(_POSITIONS):
            if self._sweep().get("state", "ended") != "ended":
                return
            self._valve.move(position)
            await asyncio.sleep(self._dwell_s)
            if self._valve.position != position:
                return

    async def _until_a_sweep_finishes(self) -> None:
        before = self._sweep()
        ended = before.get("run") if before.get("state") == "ended" else None
        while True:
            sweep = self._sweep()
            if sweep.get("outcome") in _FINISHED and sweep["run"] != ended:
                await asyncio.sleep(self._rest_s)
                if self._sweep()["run"] == sweep["run"]:
                    return
            await asyncio.sleep(self._dwell_s / 10)

    def _sweep(self) -> dict[str, Any]:
        return self._status()["sweep"] or {}

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():  # noqa: ASYNC110 (the state belongs to another thread)
            await asyncio.sleep(self._dwell_s / 40)


def _log_result(folder: Path) -> None:
    for record in JournalReader(folder).latest("ccs"):
        value, sd, flags = (record.fields[key] for key in ("ccs_a2", "ccs_sd_a2", "flags"))
        if value and sd:
            doubts = f" ({', '.join(flags)})" if flags else ""
            log.info("measured %s: %.1f ± %.1f Å²%s", record.fields["ion"], value, sd, doubts)
