"""The `status` message: sent every second, and at once when something changes state."""

import asyncio
import logging
import time
from importlib.metadata import version
from typing import Any

from ..config import Config
from .pipeline import Pipeline
from .recording.recorder import Recorder
from .records.messages import format_time
from .safety import Safety

log = logging.getLogger(__name__)

INTERVAL_S = 1.0
_LOOK_EVERY_S = 0.1


class StatusReporter:
    def __init__(
        self, config: Config, pipeline: Pipeline, safety: Safety, recorder: Recorder
    ) -> None:
        self._pipeline, self._safety, self._recorder = pipeline, safety, recorder
        self._identity = {
            "version": version("crafti"),
            "started": format_time(time.time_ns()),
            "interval_s": INTERVAL_S,
            "simulated": config.simulated,
            "analyzer": config.analyzer.kind,
            "gas": config.gas.species,
            "ions": list(config.ions),
            "cell_gauge": config.paired_gauge and config.paired_gauge.name,
        }
        self._digitizer: object = "starting"

    async def run(self) -> None:
        shown: object = None
        due_s = 0.0
        try:
            while True:
                fields = self.fields()
                if _states(fields) != shown or time.monotonic() >= due_s:
                    shown, due_s = _states(fields), time.monotonic() + INTERVAL_S - _LOOK_EVERY_S
                    self._recorder.show_status(fields)
                    self._log_digitizer(fields["devices"]["digitizer"])
                await asyncio.sleep(_LOOK_EVERY_S)
        finally:
            self._recorder.show_status(self.fields())

    def fields(self) -> dict[str, Any]:
        safety, devices = self._safety.status(), self._pipeline.devices()
        if valve := safety["valve"]:
            devices["valve"] = {"role": "valve"} | {
                k: valve[k] for k in ("kind", "state", "message")
            }
        return {**self._identity, "devices": devices, **self._pipeline.status(), **safety}

    def _log_digitizer(self, device: dict[str, Any]) -> None:
        told = device["message"] or device["state"]
        if told != self._digitizer:
            self._digitizer = told
            log.log(logging.WARNING if device["message"] else logging.INFO, "digitizer: %s", told)


def _states(fields: dict[str, Any]) -> object:
    valve, interlock, sweep = (fields[part] or {} for part in ("valve", "interlock", "sweep"))
    return (
        [device["state"] for device in fields["devices"].values()],
        valve.get("closed"),
        interlock.get("tripped"),
        [sweep.get(key) for key in ("state", "step", "prompt")],
        fields["commands"]["ready"],
    )
