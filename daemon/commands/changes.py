"""The config of a running daemon, which it edits on request and reads anew."""

import asyncio
import logging
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from ...analysis.calibrations.files import load_calibrations
from ...analysis.calibrations.values import Calibrations
from ...config import Config
from ...config.changing.differences import changed_keys, require_live
from ...config.changing.edits import Edits
from ...config.load import parse_config
from ...config.review import review
from ...config.toml_file import MAX_CONFIG_BYTES, digest_of
from ...dsp import CraftiError, InputError
from ...dsp.physics import Gas, find_gas
from ...firmware_interfaces.atomic import replacing
from ...firmware_interfaces.files import read_text
from ..interlock.guard.handle import Guard
from .signing import Answer

log = logging.getLogger(__name__)

StartRun = Callable[[], object]

_PUMP_DOWN_S = 10.0
_CURE = "let the daemon's user write to its folder, or edit it and run `crafti reload`"


class Follower(Protocol):
    def check(self, config: Config) -> None: ...

    async def reconfigure(
        self, config: Config, calibrations: Calibrations, start_run: StartRun | None
    ) -> bool:
        """Switch between two shots, and say whether a run began. With `start_run` one does."""


class LiveConfig:
    """A change is checked in full before anything is touched. One at a time."""

    def __init__(
        self, config: Config, path: Path | None, guard: Guard | None, pipeline: Follower
    ) -> None:
        self.config, self.path = config, path and path.absolute()
        self._guard, self._pipeline = guard, pipeline
        self.on_change: Callable[[Config], None] = lambda config: None
        self._first_gas = config.gas.build()

    async def reload(self, edits: Edits, digest: str | None) -> Answer:
        """`digest` is that of the file that the caller means."""
        if digest and digest != await asyncio.to_thread(digest_of, self._own_path()):
            raise InputError(f"the daemon runs from {self.path}, whose text differs: edit that")
        return await self.change(edits)

    async def change(self, edits: Edits, start_run: StartRun | None = None) -> Answer:
        text, config, calibrations = await asyncio.to_thread(self._tried, edits)
        gas = self._guards_gas(config)
        if guard := self._guard if gas != self._guards_gas(self.config) else None:
            await self._make_room_for(guard, gas)
        if text is not None:
            await asyncio.to_thread(self._write, text)
        if guard:
            await guard.use_gas(gas)
        changed, had_lips = changed_keys(self.config, config), bool(self.config.lips)
        new_run = await self._pipeline.reconfigure(config, calibrations, start_run)
        self.config = config
        self.on_change(config)
        told = [f"Changed {', '.join(changed)}." if changed else "Nothing in the config differs."]
        told += ["LIPS is off."] * (had_lips and not config.lips)
        told += ["A new run has started."] * new_run
        if guard:
            manual = guard.control == "manual"
            told += ["Close the leak valve by hand." if manual else "The valve is closed."]
        log.info("%s", message := " ".join(told))
        return Answer(True, message, {"changed": changed, "new_run": new_run})

    def require_possible(self, changes: Iterable[Edits]) -> None:
        """Raise now what one of them would raise later. This blocks on the disk."""
        for edits in changes:
            self._tried(edits)
        if not os.access(self._own_path().resolve().parent, os.W_OK):
            raise CraftiError(f"{self.path} cannot be written: {_CURE}")

    def _tried(self, edits: Edits) -> tuple[str | None, Config, Calibrations]:
        """The file's new text if it is to change, and what it gives. This blocks on the disk."""
        path = self._own_path()
        before = text = read_text(path, MAX_CONFIG_BYTES)
        config = parse_config(text, str(path), path.parent)
        if edits.set or edits.add_ions or edits.remove_ions:
            text = edits.applied_to(text, config)
            config = parse_config(text, None, path.parent)
        require_live(self.config, config)
        known = set(review(self.config))
        for remark in review(config):
            if remark.result == "failed" and remark not in known:
                raise InputError(f"{remark.part}: {remark.message}")
        self._pipeline.check(config)
        return None if text == before else text, config, load_calibrations(config)

    def _own_path(self) -> Path:
        if self.path is None:
            raise CraftiError("this daemon was not started from a config file")
        return self.path

    def _guards_gas(self, config: Config) -> Gas:
        """No edit of the gauge's sensitivity lets more gas in than a restart has allowed."""
        gas = config.gas.build()
        trusted = self._first_gas if gas.name == self._first_gas.name else find_gas(gas.name)
        return replace(gas, gauge_sensitivity=min(gas.gauge_sensitivity, trusted.gauge_sensitivity))

    async def _make_room_for(self, guard: Guard, gas: Gas) -> None:
        """What is left of the old gas may read as too much of the new one."""
        if problem := await guard.close("the gas is being changed"):
            raise CraftiError(f"the valve is not confirmed closed: {problem}")
        factor = self._guards_gas(self.config).gauge_sensitivity / gas.gauge_sensitivity
        deadline = time.monotonic() + _PUMP_DOWN_S
        while (sample := guard.state.sample) and factor > 1:
            if factor * (sample.pressure_pa or 0) < guard.limits.max_pressure_pa:
                return
            if time.monotonic() > deadline:
                raise CraftiError(f"as {gas.name} the reading would trip the interlock: pump down")
            await asyncio.sleep(0.05)

    def _write(self, text: str) -> None:
        path = self._own_path()
        try:
            mode = path.stat().st_mode & 0o777
            with replacing(path, private=True) as file:
                file.write(text.encode())
        except OSError as error:
            raise CraftiError(f"{path} cannot be written ({error.strerror}): {_CURE}") from None
        with suppress(OSError):  # a shared drive may have no modes
            path.chmod(mode)
