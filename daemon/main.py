"""The daemon.

digitizer ─┐
           ├─> fit lines ─> estimate ─> journal ─> MQTT      Pipeline, Recorder
gauges ────┘                   │
valve <──── guard <────── sweep┘                             Safety
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from ..analysis.calibrations.files import load_calibrations
from ..config import Config
from ..config.digitizer import build_digitizer
from ..dsp import InputError
from .alarms.monitor import Monitor
from .commands.changes import LiveConfig
from .interlock.guard.handle import Claim, claimed
from .pipeline import Pipeline, Vacuum
from .process.loop import side_by_side
from .process.systemd import keep_alive
from .recording.recorder import Recorder
from .safety import Safety
from .status import StatusReporter

log = logging.getLogger(__name__)

_DISK_STALLED_S = 120.0


@dataclass(frozen=True)
class Daemon:
    """The parts of a running daemon. A stop signal sets `stop`."""

    pipeline: Pipeline
    safety: Safety
    recorder: Recorder
    stop: asyncio.Event
    live: LiveConfig


async def run_daemon(
    config: Config,
    stop: asyncio.Event | None = None,
    claim: Claim | None = None,
    path: Path | None = None,
) -> None:
    """Run until a stop signal, or until `stop` is set."""
    async with running(config, stop, claim, path) as daemon:
        await daemon.stop.wait()


@asynccontextmanager
async def running(
    config: Config,
    stop: asyncio.Event | None = None,
    claim: Claim | None = None,
    path: Path | None = None,
) -> AsyncIterator[Daemon]:
    """The daemon, for the length of the block. The valve is closed first, and again last.

    A caller that has made its `claim` before importing this module hands it over. With the `path`
    that `config` came from, the experiment can change while the daemon runs.
    """
    if config.digitizer is None:
        raise InputError("the config has no [digitizer], so there is nothing to run: add one")
    stop = stop or asyncio.Event()
    with (
        nullcontext(claim) if claim else claimed(config) as claim,
        (safety := Safety(config, claim.guard)).stop_on_signals(stop),
    ):
        async with safety, _recorder(config) as recorder:
            digitizer = build_digitizer(config.digitizer, recorder.journal.has_receipt)
            vacuum = Vacuum(safety.gauges, safety.conditions_at)
            calibrations = await asyncio.to_thread(load_calibrations, config)
            pipeline = Pipeline(config, digitizer, calibrations, vacuum, recorder)
            monitor = Monitor(config, recorder)
            live = LiveConfig(config, path, claim.guard, pipeline)
            live.on_change = monitor.reconfigure
            recorder.on_record(safety.observe)
            with pipeline:
                async with side_by_side(
                    _take_commands(pipeline, safety, recorder, live),
                    monitor.run(),
                    pipeline.run(),
                    StatusReporter(live, pipeline, safety, recorder).run(),
                    keep_alive(lambda: _is_moving(pipeline, recorder)),
                ):
                    log.info("%s publishes on %s", config.name, recorder.broker.url)
                    yield Daemon(pipeline, safety, recorder, stop, live)
                    await pipeline.drain()


def _is_moving(pipeline: Pipeline, recorder: Recorder) -> bool:
    return pipeline.making_progress() and recorder.writer.stalled_s < _DISK_STALLED_S


def _recorder(config: Config) -> Recorder:
    return Recorder(
        config.name,
        config.data_dir,
        mqtt=config.mqtt,
        journal=config.journal,
        influxdb=config.influxdb is not None,
        locked=True,
        sample=config.sample or None,
    )


async def _take_commands(
    pipeline: Pipeline, safety: Safety, recorder: Recorder, live: LiveConfig
) -> None:
    """A command can start a new run, which must wait until the old one has been read back."""
    await pipeline.resumed.wait()
    await safety.serve(recorder, live)
