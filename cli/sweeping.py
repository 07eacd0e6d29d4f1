"""Start a sweep, show what it waits for, and stay with it until it ends."""

import asyncio
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..analysis.numbers import plus_minus
from ..config import Config
from ..daemon.commands import close_valve
from ..daemon.commands.client import Client, access_for, connected
from ..daemon.interlock.guard.handle import Claim
from ..daemon.process.lock import daemon_is_running
from ..daemon.process.loop import run_loop
from ..daemon.process.signals import hearing_stop_signals
from ..dsp import CraftiError
from .output import warn

_QUIET_DAEMON_S = 30.0
_BRIEF_S = 0.2
_CHECK_THE_VALVE = "run `crafti valve close` to be sure of the valve"


Conclude = Callable[[dict[str, Any]], None]


def sweep_to_its_end(
    config: Config, path: Path, request: dict[str, Any], conclude: Conclude
) -> None:
    """`conclude` gets the last `sweep` record, or of a scan the last `scan` record."""
    if daemon_is_running(config.data_dir):
        logging.disable()
        conclude(run_loop(_on_running_daemon(config, request)))
    else:
        from .service import loading_daemon, serve

        with loading_daemon(config) as claim:
            serve(_on_own_daemon(config, path, claim, request, conclude))


async def _on_running_daemon(config: Config, request: dict[str, Any]) -> dict[str, Any]:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()

    def heard() -> None:
        loop.call_soon_threadsafe(stop.set)

    with hearing_stop_signals(heard, may_suspend=True):
        return await _follow(config, request, stop)


async def _on_own_daemon(
    config: Config, path: Path, claim: Claim, request: dict[str, Any], conclude: Conclude
) -> None:
    from ..daemon.main import running

    warn("no daemon is running, so this command runs one until the sweep ends")
    async with running(config, claim=claim, path=path) as daemon:
        while not (daemon.safety.listening.is_set() and daemon.pipeline.acquiring.is_set()):
            if daemon.stop.is_set():
                raise CraftiError("stopped before the sweep began")
            await asyncio.sleep(0.05)
        ended = await _follow(config, request, daemon.stop)
    conclude(ended)


async def _follow(config: Config, request: dict[str, Any], stop: asyncio.Event) -> dict[str, Any]:
    async with connected(access_for(config)) as client:
        view = _View(client)
        answer = await client.send("start_sweep", **request)
        if not answer.ok:
            raise CraftiError(f"the sweep did not start: {answer.message}")
        view.follow(answer.details.get("run"), answer.details.get("scan"))
        await view.watch(stop)
        if view.ended is None:
            await _stop_sweep(client, config)
            await view.watch(asyncio.Event())
        assert view.ended is not None
        return view.ended


async def _stop_sweep(client: Client, config: Config) -> None:
    """With the broker gone, the way of `crafti valve close` still stops it."""
    try:
        await client.send("stop_sweep", within_s=2)
    except CraftiError:
        assert config.valve is not None
        await asyncio.to_thread(close_valve, config.valve, config.data_dir)


class _View:
    def __init__(self, client: Client) -> None:
        self.run: str | None = None
        self._scan: str | None = None
        self._entered = _hear_enter()
        self._client = client
        self._endings: dict[str, dict[str, Any]] = {}
        self._heard_at = time.monotonic()
        self._elapsed_s = 0.0
        self._shown: dict[str, object] = {}
        client.listen("sweep", self._note)
        client.listen("scan", self._note_scan)
        client.listen("status", self._note_status)

    def follow(self, run: str | None, scan: str | None) -> None:
        self.run, self._scan, self._heard_at = run, scan, time.monotonic()

    @property
    def ended(self) -> dict[str, Any] | None:
        return self._endings.get(self._scan or self.run or "")

    async def watch(self, stop: asyncio.Event) -> None:
        while self.ended is None and not stop.is_set():
            gone = self._client.status.get("online") is False
            if time.monotonic() - self._heard_at > (2.0 if gone else _QUIET_DAEMON_S):
                raise CraftiError(f"lost the daemon during the sweep: {_CHECK_THE_VALVE}")
            if self._entered.is_set():
                self._entered.clear()
                if self._shown.get("prompt") or self._shown.get("scan prompt"):
                    await self._client.send("confirm")
            await asyncio.sleep(0.05)

    def _note_status(self, status: dict[str, Any]) -> None:
        self._note(status.get("sweep") or {})
        self._note_scan(status.get("scan") or {})

    def _note_scan(self, scan: dict[str, Any]) -> None:
        if scan.get("outcome"):
            self._endings[scan["scan"]] = scan
        if self._scan is None or scan.get("scan") != self._scan:
            return
        self._heard_at = time.monotonic()
        for point in scan["points"]:
            text = f"{point['excitation']}: {point['ion']} at {point['energy_ev']:.3g} eV"
            self._say(f"{point['run']} {text} {point['method']}", f"{text} has {_value(point)}")
        for limit in scan["limits"]:
            text = (
                f"{limit['message']} Limit: {_value(limit)}"
                if limit["ccs_a2"]
                else limit["message"]
            )
            self._say(f"{limit['ion']} {limit['method']} {limit['points']}", text)
        how = "press Enter" if sys.stdin and sys.stdin.isatty() else "run `crafti valve confirm`"
        self._say("scan prompt", scan["prompt"] and f">>> {scan['prompt']} Then {how}.")

    def _note(self, sweep: dict[str, Any]) -> None:
        if sweep.get("outcome"):
            self._endings[sweep["run"]] = sweep
        of_scan = self._scan and sweep.get("scan") == self._scan
        if of_scan and sweep["run"] not in (self.run, *self._endings):
            warn(f"sweeping {sweep['name']}")
            self.run, self._elapsed_s = sweep["run"], 0.0
        if self.run is None or sweep.get("run") != self.run:
            return
        self._heard_at = time.monotonic()
        if sweep["elapsed_s"] < self._elapsed_s:  # a record, overtaken by a status
            return
        self._elapsed_s = sweep["elapsed_s"]
        for warning in sweep["warnings"]:
            self._say(warning, warning)
        self._say("prompt", sweep["prompt"] and f">>> {sweep['prompt']}")
        lasting = (sweep["deadline_s"] or 0) > _BRIEF_S
        if lasting and self._shown.get("reason") != (sweep["step"], sweep["reason"]):
            self._shown["reason"] = sweep["step"], sweep["reason"]
            reached = f", ±{sweep['precision']:.2%} so far" if sweep["precision"] else ""
            warn(f"{sweep['elapsed_s']:4.0f} s, step {sweep['step']}: {sweep['reason']}{reached}")

    def _say(self, topic: str, text: str | None) -> None:
        if text and self._shown.get(topic) != text:
            warn(text)
        self._shown[topic] = text


def _value(result: dict[str, Any]) -> str:
    flags = f" ({', '.join(result['flags'])})" if result["flags"] else ""
    return plus_minus(result["ccs_a2"], result["ccs_sd_a2"], "Å²") + flags


def _hear_enter() -> threading.Event:
    """Only a person's key answers a prompt: what a script pipes in could answer them all unseen."""
    entered = threading.Event()

    def listen() -> None:
        with suppress(OSError):
            while os.read(0, 4096):
                entered.set()

    # In the background of a shell, reading the terminal would stop the process.
    with suppress(OSError):
        if os.isatty(0) and (os.name != "posix" or os.tcgetpgrp(0) == os.getpgrp()):
            threading.Thread(target=listen, name="crafti-keys", daemon=True).start()
    return entered
