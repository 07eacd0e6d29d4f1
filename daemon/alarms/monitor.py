"""Look at every sign several times a second, and raise or clear its alarm."""

import asyncio
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from ...config import Config
from ...config.alarms import Ceiling
from ...dsp import CraftiError
from ..recording.recorder import Recorder
from ..records.messages import Fields
from .levels import Hold, calls_for_change
from .signs import Baselines, GaugeRatio, IonSignals, Pressures, ReferenceIons, Sign, Transients
from .webhook import Webhook

_TICK_S = 0.25
_DISK_INTERVAL_S = 2.0
_STALL_S = 5.0
# An alarm from before a restart is dropped if nothing has spoken for it by then.
_INHERITED_FOR_S = 120.0
_LOSS_REMEMBERED_S = 600.0
# For what is either so or not: raised at once, cleared after a quiet spell.
_FAULT = Ceiling(raise_above=0.5)


class Monitor:
    """Make it inside the recorder's `async with`, before results flow, and run it as a task."""

    def __init__(
        self, config: Config, recorder: Recorder, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._config = config
        self._recorder = recorder
        self._clock = clock
        self._started_s = now_s = clock()
        self._baselines = Baselines(
            lambda fields: recorder.record("baseline", time.time_ns(), fields)
        )
        with suppress(CraftiError):  # an unreadable journal has its own alarm
            for record in recorder.journal.latest("baseline"):
                self._baselines.known[record.fields["name"]] = record.fields["value"]
        self._transients = Transients(config, now_s)
        self._watchers = (
            Pressures(config, now_s),
            IonSignals(config),
            ReferenceIons(config, self._baselines),
            GaugeRatio(config, self._baselines),
            self._transients,
        )
        self._holds: dict[str, Hold] = {}
        self._lost = recorder.writer.position.lost
        self._lost_at_s: float | None = None
        self._unjournaled = 0
        self.free_bytes: int | None = None
        url = config.alarms.webhook_url()
        self._webhook = Webhook(url, config.name, recorder.alarm) if url else None
        recorder.on_record(self._observe)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._measure_disk())
            if self._webhook:
                tasks.create_task(self._webhook.run())
            while True:
                self.check()
                await asyncio.sleep(_TICK_S)

    def check(self) -> None:
        now_s = self._clock()
        self._transients.observe("status", self._recorder.status, now_s)
        signs = [sign for watcher in self._watchers for sign in watcher.signs(now_s)]
        for sign in [*signs, *self._storage_signs(now_s)]:
            if sign.rule.enabled:
                self._judge(sign, now_s)
        if now_s - self._started_s > _INHERITED_FOR_S:
            self._recorder.alarms.clear_unclaimed()

    def _observe(self, kind: str, time_ns: int, fields: Fields) -> None:
        now_s = self._clock()
        for watcher in self._watchers:
            watcher.observe(kind, fields, now_s)
        if kind == "alarm" and self._webhook:
            self._webhook.send(time_ns, fields)

    def _judge(self, sign: Sign, now_s: float) -> None:
        active = self._recorder.alarms.active
        was_active = sign.name in active
        hold = self._holds.setdefault(sign.name, Hold(sign.rule.hold))
        wanted = calls_for_change(sign.rule, sign.value, was_active)
        at_once = wanted and sign.rule is _FAULT and not was_active
        if at_once or hold.passes(wanted, now_s):
            self._recorder.alarm(sign.name, not was_active, sign.message)
        elif was_active:
            still_bad = calls_for_change(sign.rule, sign.value, active=False)
            self._recorder.alarm(sign.name, True, sign.message if still_bad else active[sign.name])

    def _storage_signs(self, now_s: float) -> Iterator[Sign]:
        rules, writer = self._config.alarms, self._recorder.writer
        free = self.free_bytes
        message = f"{(free or 0) / 1e9:.3g} GB is free on the disk of {self._recorder.data_dir}."
        yield Sign("disk_low", rules.disk_low, free, message)
        yield self._journal_sign()
        if not writer.awaits_influx:
            return
        replayer, position = self._recorder.replayer, writer.position
        silent_s = replayer.bridge_silent_s
        bridge_heard = silent_s is not None and silent_s < 10
        cause = replayer.bridge_problem if bridge_heard else "no bridge is answering"
        message = f"{position.backlog:,} records wait for InfluxDB{f': {cause}' if cause else ''}."
        yield Sign("backlog", rules.backlog, position.backlog, message)
        refused = float(replayer.bridge_refused) if bridge_heard else None
        message = f"{cause}. The records are kept." if refused else "InfluxDB takes records."
        yield Sign("influxdb_refused", _FAULT, refused, message)
        if position.lost > self._lost:
            self._lost, self._lost_at_s = position.lost, now_s
        losing = self._lost_at_s is not None and now_s - self._lost_at_s < _LOSS_REMEMBERED_S
        message = f"The journal has dropped {position.lost:,} records that never reached InfluxDB"
        cure = (
            ": it is at max_size. Restore InfluxDB, or raise max_size."
            if losing
            else ", none lately."
        )
        yield Sign("records_lost", _FAULT, float(losing), message + cure)

    def _journal_sign(self) -> Sign:
        writer, unjournaled = self._recorder.writer, self._recorder.unjournaled
        # A nearly full disk fails one write and takes the next, between two looks.
        failed_lately, self._unjournaled = unjournaled > self._unjournaled, unjournaled
        if writer.problem or failed_lately:
            message = (
                f"The journal cannot be written ({writer.problem or 'it fails now and then'}). "
                f"Results are shown but not kept: free space in {self._recorder.data_dir}."
            )
        elif writer.stalled_s > _STALL_S:
            message = f"The journal's disk has not answered for {writer.stalled_s:.0f} s."
        else:
            return Sign("journal_failing", _FAULT, 0, "The journal is being written.")
        return Sign("journal_failing", _FAULT, 1, message)

    async def _measure_disk(self) -> None:
        while True:
            try:
                usage = await asyncio.to_thread(shutil.disk_usage, self._recorder.data_dir)
                self.free_bytes = usage.free
            except OSError:
                self.free_bytes = None
            await asyncio.sleep(_DISK_INTERVAL_S)
