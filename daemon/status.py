"""The `status` message: sent every second, and at once when something changes state."""

import asyncio
import logging
import time
from importlib.metadata import version
from typing import Any

from ..analysis.series.shots import excitation_fields, scaled
from ..config.changing.differences import digests
from .commands.changes import LiveConfig
from .pipeline import Pipeline
from .recording.recorder import Recorder
from .records.messages import format_time
from .safety import Safety

log = logging.getLogger(__name__)

INTERVAL_S = 1.0
_LOOK_EVERY_S = 0.1


class StatusReporter:
    def __init__(
        self, live: LiveConfig, pipeline: Pipeline, safety: Safety, recorder: Recorder
    ) -> None:
        self._pipeline, self._safety, self._recorder = pipeline, safety, recorder
        self._identity = {
            "version": version("crafti"),
            "started": format_time(time.time_ns()),
            "interval_s": INTERVAL_S,
        }
        self._live, self._described = live, (live.config, _described(live))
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
        if self._described[0] is not self._live.config:
            self._described = self._live.config, _described(self._live)
        return {
            **self._identity,
            **self._described[1],
            "devices": devices,
            **self._pipeline.status(),
            **safety,
        }

    def _log_digitizer(self, device: dict[str, Any]) -> None:
        told = device["message"] or device["state"]
        if told != self._digitizer:
            self._digitizer = told
            log.log(logging.WARNING if device["message"] else logging.INFO, "digitizer: %s", told)


def _described(live: LiveConfig) -> dict[str, Any]:
    config = live.config
    ions = [
        {
            "name": table.name,
            "formula": table.formula,
            "mz": config.ions[table.name].mz,
            "charge": table.charge,
            **excitation_fields(config.excitation_of(table.name)),
            "own_excitation": bool(table.excitation.model_fields_set),
            "reference_ccs_a2": scaled(table.reference_ccs, 1e20),
        }
        for table in config.ion
    ]
    experiment = {
        "sample": config.sample or None,
        "gas": config.gas.species,
        "temperature_k": config.gas.temperature,
        "excitation": excitation_fields(config.excitation.build()),
        "lips_ion": config.lips and config.lips.ion,
        "ions": ions,
        "every_ion": config.finds_every_ion,
        "generator": config.generator is not None,
        "precision": config.sweep.precision,
        "time_limit_s": config.sweep.time_limit,
        "editable": live.path is not None,
    }
    return {
        "simulated": config.simulated,
        "analyzer": config.analyzer.kind,
        "gas": config.gas.species,
        "ions": list(config.ions),
        "cell_gauge": config.paired_gauge and config.paired_gauge.name,
        "experiment": experiment,
        "config_digests": digests(config),
    }


def _states(fields: dict[str, Any]) -> object:
    parts = ("valve", "interlock", "sweep", "scan")
    valve, interlock, sweep, scan = (fields[part] or {} for part in parts)
    return (
        [device["state"] for device in fields["devices"].values()],
        valve.get("closed"),
        interlock.get("tripped"),
        [sweep.get(key) for key in ("state", "step", "prompt")],
        [scan.get(key) for key in ("outcome", "step", "prompt")],
        fields["config_digests"],
        fields["commands"]["ready"],
    )
