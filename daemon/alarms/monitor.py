"""Look at every sign several times a second, and raise or clear its alarm."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from ...config import Config
from ...dsp import CraftiError
from ..recording.recorder import Recorder
from ..records.messages import Fields
from .levels import Hold, calls_for_change
from .signs import (
    Baselines,
    GaugeRatio,
    IonSignals,
    Pressures,
    ReferenceIons,
    Sign,
    Transients,
    is_watched,
)
from .storage import FAULT, Storage
from .webhook import Webhook

_TICK_S = 0.25
# An alarm from before a restart is dropped if nothing has spoken for it by then.
_INHERITED_FOR_S = 120.0


class Monitor:
    """Make it inside the recorder's `async with`, before results flow, and run it as a task."""

    def __init__(
        self, config: Config, recorder: Recorder, clock: Callable[[], float] = time.monotonic
    ) -> None:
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
        self.storage = Storage(config.alarms, recorder)
        url = config.alarms.webhook_url()
        self._webhook = Webhook(url, config.name, recorder.alarm) if url else None
        recorder.on_record(self._observe)
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """Judge by these rules from now on, and clear the alarms about what is no longer there."""
        self.storage.rules = self._transients.rules = config.alarms
        self._watchers = (
            Pressures(config, self._clock()),
            IonSignals(config),
            ReferenceIons(config, self._baselines),
            GaugeRatio(config, self._baselines),
            self._transients,
        )
        self._holds: dict[str, Hold] = {}
        for name in list(self._recorder.alarms.active):
            if not is_watched(name, config):
                self._recorder.alarm(name, False, "The config no longer watches for this.")

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.storage.measure_disk())
            if self._webhook:
                tasks.create_task(self._webhook.run())
            while True:
                self.check()
                await asyncio.sleep(_TICK_S)

    def check(self) -> None:
        now_s = self._clock()
        self._transients.observe("status", self._recorder.status, now_s)
        signs = [sign for watcher in self._watchers for sign in watcher.signs(now_s)]
        for sign in [*signs, *self.storage.signs(now_s)]:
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
        at_once = wanted and sign.rule is FAULT and not was_active
        if at_once or hold.passes(wanted, now_s):
            self._recorder.alarm(sign.name, not was_active, sign.message)
        elif was_active:
            still_bad = calls_for_change(sign.rule, sign.value, active=False)
            self._recorder.alarm(sign.name, True, sign.message if still_bad else active[sign.name])
