"""Transients and gauge readings in; linewidths, pressures and cross sections out."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from heapq import nlargest
from typing import Any, Self

from ...analysis.linewidths.measurer import Measurement
from ...analysis.series import Calibrations
from ...analysis.series.shots import KEPT_OUT
from ...config import Config
from ...firmware_interfaces.devices import Digitizer, Gauge
from ...firmware_interfaces.transients import Rejected, TransientHeader
from ..recording.recorder import Recorder
from ..records.messages import format_time
from ..sweep import Conditions
from .acknowledgements import Acknowledgements
from .archive import Archive
from .circumstances import CLOCK_OFFSET, SETTLING, Circumstance, Circumstances
from .counts import Counts, Latency
from .estimates import Estimates
from .fitter import MOST_SHOTS, Fitter, Shot
from .gaps import Gaps
from .gauges import GaugePoller
from .inspection import Inspection
from .intake import Intake
from .nearby import Lookout
from .readings import PressureReading
from .spectra import Spectra
from .throttle import Throttle
from .trace import line_trace
from .withdrawals import Withdrawals, transient_key

log = logging.getLogger(__name__)

RECONFIGURED = "reconfigured"

_TRACE_EVERY_S = 0.5
_MOST_TRACES, _MOST_LINES = 8, 64
_OF_THE_ROW = ("mz", "nearby_hz", "nearby_mz")
_OF_THE_GAS = ("density_m3", "density_sd_m3", "valve_ms")
_LOADED_WITHIN_S = 3.0
_DRAIN_S = 2.0
_RECORDS_AHEAD = 500
# Longer than any kernel takes to compile.
_STALLED_AFTER_S = 120.0


@dataclass(frozen=True)
class Vacuum:
    """All that the pipeline knows of the gas: the gauges, and what the valve was doing when."""

    gauges: Mapping[str, Gauge]
    conditions_at: Callable[[int | None], Conditions]


class Pipeline:
    def __init__(
        self,
        config: Config,
        digitizer: Digitizer,
        calibrations: Calibrations,
        safety: Vacuum,  # the argument keeps its released name
        recorder: Recorder,
    ) -> None:
        self._config, self._digitizer, self._recorder = config, digitizer, recorder
        self._fitter = Fitter(Lookout.for_series(config))
        self._gauges = [
            GaugePoller(table, safety.gauges[table.name], config.gas) for table in config.gauge
        ]
        self._circumstances = Circumstances(config, recorder.journal, safety.conditions_at)
        self._estimates = Estimates(config, calibrations, recorder)
        self._withdrawals = Withdrawals(recorder, self._estimates)
        self._acknowledgements = Acknowledgements(recorder)
        self._inspection = Inspection(config, recorder)
        self._spectra = Spectra(config, calibrations, recorder)
        self._trace = Throttle(self._show_trace, _TRACE_EVERY_S, delay_s=0.01)
        self._archive = config.archive and Archive(config.archive, config.data_dir)
        self._threads = ExitStack()
        self._latency = Latency()
        self._newest: Shot | None = None
        self._newest_ns: int | None = None
        self._acquisition: asyncio.Task[None] | None = None
        self.counts = Counts()
        table = config.digitizer
        stream = table.address if table and table.kind == "stream" else None
        self._intake = Intake(
            self._fitter,
            self.counts,
            lambda header: (recorder.run.id, self._circumstances.epoch(header)),
            self._report,
            keep_samples=lambda: self._archive is not None or self._spectra.wants_samples,
            acknowledgements=self._acknowledgements,
            gaps=Gaps(stream, recorder.journal) if stream else None,
        )
        # The run's fit has been rebuilt, so the run may now change.
        self.resumed = asyncio.Event()
        self.acquiring = asyncio.Event()

    def __enter__(self) -> Self:
        self._threads.enter_context(self._fitter)
        if self._archive:
            self._threads.enter_context(self._archive)
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.close()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for gauge in self._gauges:
                tasks.create_task(gauge.run(self._take_reading))
            await self._estimates.carry_on(tasks)
            if self._config.sample and self._recorder.run.sample != self._config.sample:
                self._recorder.end_run(RECONFIGURED)
            self._spectra.carry_on()
            self.resumed.set()
            for throttle in (self._estimates.refit, self._estimates.series, self._trace):
                tasks.create_task(throttle.run())
            tasks.create_task(self._estimate())
            tasks.create_task(self._acknowledgements.run())
            tasks.create_task(self._inspection.run())
            tasks.create_task(self._spectra.run())
            self._acquisition = tasks.create_task(self._acquire())

    def check(self, config: Config) -> None:
        """Raise if it could not be taken up. This blocks on the disk."""
        self._spectra.check(config)

    async def reconfigure(
        self, config: Config, calibrations: Calibrations, start_run: Callable[[], object] | None
    ) -> bool:
        """Switch between two shots, and say whether a run began. With `start_run` one does."""
        switched: asyncio.Future[bool] = asyncio.get_running_loop().create_future()

        async def switch() -> None:
            switched.set_result(await self._switch(config, calibrations, start_run))

        self._fitter.switch(Lookout.for_series(config), switch)
        return await asyncio.shield(switched)

    async def drain(self) -> None:
        """Take no more transients, and finish those under way."""
        if self._acquisition:
            self._acquisition.cancel()
            with suppress(TimeoutError):
                async with asyncio.timeout(_DRAIN_S):
                    await self._fitter.wait_until_empty()
            self._estimates.refit.flush()
            self._estimates.series.flush()
            await self._spectra.drain()

    def making_progress(self) -> bool:
        return self._fitter.stalled_s < _STALLED_AFTER_S

    def devices(self) -> dict[str, dict[str, Any]]:
        assert self._config.digitizer
        state = self._digitizer.state if self.acquiring.is_set() else "starting"
        plain = state in ("ok", "starting", "connecting")
        digitizer = {
            "role": "digitizer",
            "kind": self._config.digitizer.kind,
            "state": state if plain else "waiting",
            "message": None if plain else state,
        }
        return {"digitizer": digitizer} | {
            gauge.table.name: gauge.status() for gauge in self._gauges
        }

    def status(self) -> dict[str, Any]:
        queue = {"size": self._fitter.size, "limit": MOST_SHOTS, "dropped": self._intake.overflowed}
        others = {"archive": self._archive.status()} if self._archive else {}
        others |= self._spectra.status()
        return {
            "counts": asdict(self.counts),
            "queues": {"transients": queue, "studies": self._inspection.status(), **others},
            "latency_ms": self._latency.summary(),
            "last_transient": self._newest_ns and format_time(self._newest_ns),
        }

    async def _switch(
        self, config: Config, calibrations: Calibrations, start_run: Callable[[], object] | None
    ) -> bool:
        other_physics = await self._estimates.reconfigure(config, calibrations)
        self._spectra.reconfigure(config, calibrations)
        if not other_physics and _results_may_differ(self._config, config):
            await self._withdrawals.refit()
            self._spectra.start_over()
        new_run = other_physics or config.sample != self._config.sample or start_run is not None
        self._config, self._recorder.sample = config, config.sample or None
        self._circumstances.reconfigure(config)
        self._inspection.reconfigure(config)
        for gauge in self._gauges:
            gauge.use_gas(config.gas)
        if new_run:
            start_run() if start_run else self._recorder.end_run(RECONFIGURED)
        return new_run

    def _take_reading(self, reading: PressureReading) -> None:
        self._circumstances.add(reading)
        self._recorder.record("pressure", reading.time_ns, reading.fields())

    async def _acquire(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOADED_WITHIN_S):
                await self._fitter.ready.wait()
        if not self._fitter.ready.is_set():
            log.info("preparing the estimator, which is compiled at the first start only")
            await self._fitter.ready.wait()
        await self._spectra.ready.wait()
        self.acquiring.set()
        await self._intake.run(self._digitizer)

    async def _estimate(self) -> None:
        while True:
            await self._conclude(await self._fitter.next_shot())

    async def _conclude(self, shot: Shot) -> None:
        header = shot.header
        if self._acknowledgements.fit_is_ahead:
            self._acknowledgements.fit_is_ahead = False
            await self._withdrawals.refit()
        if shot.problem:
            await self._account_for_others(shot)
            self.counts.rejected += 1
            # No receipt: the cause may lie in the config, so a restart tries the file again.
            self._report(Rejected(header.source, shot.problem, header=header))
        else:
            await self._record(shot)
        if header.receipt or header.sender:
            await self._let_delivery_catch_up()
        self._fitter.release(shot)

    async def _let_delivery_catch_up(self) -> None:
        """A backlog is fitted faster than results can be written and sent."""
        writer, link = self._recorder.writer, self._recorder.link
        while writer.waiting > _RECORDS_AHEAD:  # noqa: ASYNC110 (the count belongs to a thread)
            await asyncio.sleep(0.01)
        if link.connected and link.waiting > _RECORDS_AHEAD:
            await asyncio.sleep(0.02)  # slower, but a stalled broker must not stop the journal

    async def _record(self, shot: Shot) -> None:
        header, measurements = shot.header, shot.measurements
        shots = max((m.line.shots for m in measurements if m.line.usable), default=1)
        circumstance = await self._circumstances.of(header, shots)
        await self._account_for_others(shot)
        time_ns = time.time_ns() if header.time_ns is None else header.time_ns
        key = _key_of(header)
        named = {"transient": key} if key else {}
        if header.identity:
            taken = {"source": header.source, "record": header.record, "samples": header.length}
            self._recorder.record("taken", time_ns, taken | named, header.identity)
        for measured in self._published(measurements):
            flags = list(dict.fromkeys([*measured.row["flags"], *circumstance.flags]))
            row = {**measured.row, **circumstance.fields, **named, "flags": flags}
            self._recorder.record("linewidth", time_ns, row, header.receipt)
        if header.sender:
            self._acknowledgements.recorded(header)
        lines = [measured.line for measured in measurements]
        if KEPT_OUT.isdisjoint(circumstance.flags):
            self._estimates.add(time_ns, lines, circumstance.conditions)
            if SETTLING not in circumstance.flags:
                self._inspection.add(time_ns, lines, circumstance.conditions.excitation)
        self._keep(shot, circumstance)
        self.counts.fitted += 1
        self.counts.unpaired += bool(self._gauges) and circumstance.conditions.gauge_m3 is None
        self._latency.add(time.monotonic() - shot.arrived_s)
        self._newest, self._newest_ns = shot, time.time_ns()
        self._trace.request()
        await self._spectra.add(shot, time_ns, circumstance, named)

    def _published(self, measurements: list[Measurement]) -> list[Measurement]:
        """Unnamed lines are in the batches of every ion, and only the tallest get a message too."""
        config = self._config
        most = (
            _MOST_TRACES if config.spectrum or config.excitation.model_fields_set else _MOST_LINES
        )
        if config.ion or len(measurements) <= most:
            return measurements
        tallest = {id(one) for one in nlargest(most, measurements, lambda it: it.line.snr or 0)}
        return [one for one in measurements if id(one) in tallest]

    async def _account_for_others(self, shot: Shot) -> None:
        """What a shot shows of those before it. Record the shot in the turn in which this ends."""
        header, clock = shot.header, self._circumstances.files_clock
        if misdated := clock.convicted():
            message = f"{len(misdated)} shots were paired with the pressure of the wrong time."
            keys = [key for key in map(_key_of, misdated) if key]
            await self._withdraw(keys, misdated[0].source, CLOCK_OFFSET, message)
        if header.replaces:
            message = f"{header.source} was taken before it was complete, and is now taken anew."
            keys = list(map(transient_key, header.replaces))
            await self._withdraw(keys, header.source, "incomplete", message)
        if header.written_ns and header.written_ns[0]:
            self._recorder.alarm(CLOCK_OFFSET, bool(clock.problem), clock.problem or "")
        if shot.missed:
            gap = {"source": header.source, "missed": shot.missed, "next_record": header.record}
            self._recorder.record("gap", time.time_ns(), gap)

    async def _withdraw(self, keys: list[str], source: str, reason: str, message: str) -> None:
        log.warning("withdrawn: %s", message)
        await self._spectra.drain()
        await self._withdrawals.withdraw(keys, source, reason, message)
        self._spectra.start_over(keys)
        if self._archive:
            self._archive.withdraw(keys)

    def _keep(self, shot: Shot, circumstance: Circumstance) -> None:
        if self._archive and shot.chunks:
            counts = KEPT_OUT.isdisjoint(circumstance.flags)
            gas = {key: circumstance.fields[key] for key in _OF_THE_GAS if counts}
            self._archive.keep(shot.chunks, self._recorder.run.id, key=_key_of(shot.header), **gas)
            problem = self._archive.problem
            self._recorder.alarm(
                "archive_failing", bool(problem), problem or "Transients are kept."
            )

    def _report(self, rejected: Rejected) -> None:
        log.warning("skipped %s", rejected.message)
        fields = {"source": rejected.source, "message": rejected.message}
        self._recorder.record("rejected", time.time_ns(), fields, rejected.receipt)
        if rejected.header and rejected.header.sender:
            self._acknowledgements.recorded(rejected.header)

    def _show_trace(self) -> None:
        assert self._newest
        shown = self._newest.measurements
        if not self._config.ion:
            shown = sorted(shown, key=lambda it: -(it.line.snr or 0))[:_MOST_TRACES]
        lines = [
            line_trace(it.line) | {key: it.row[key] for key in _OF_THE_ROW if key in it.row}
            for it in shown
        ]
        trace = {"source": self._newest.header.source, "lines": lines}
        self._recorder.show("trace", trace, retain=True)


def _results_may_differ(old: Config, new: Config) -> bool:
    """From the same shots. A calibration file may have been replaced under its name."""
    has_files = bool(new.scale or (new.lips and new.lips.calibration))
    return has_files or (old.scale, old.uncertainty) != (new.scale, new.uncertainty)


def _key_of(header: TransientHeader) -> str | None:
    """What a withdrawal would call a watched record."""
    identity = header.identity or header.receipt
    return identity and transient_key(identity)
