"""The signs of trouble on a result's way: the disk, the journal, the broker and InfluxDB."""

import asyncio
import shutil
from collections.abc import Iterator

from ...config.alarms import AlarmsConfig, Ceiling
from ..journal.damage import CURE
from ..recording.recorder import Recorder
from .signs import Sign

_DISK_INTERVAL_S = 2.0
_STALL_S = 5.0
_LOSS_REMEMBERED_S = 600.0
# For what is either so or not: raised at once, cleared after a quiet spell.
FAULT = Ceiling(raise_above=0.5)


class Storage:
    def __init__(self, rules: AlarmsConfig, recorder: Recorder) -> None:
        self.rules, self._recorder = rules, recorder
        self._grown: dict[str, tuple[int, float]] = {}
        self._unjournaled = 0
        self.free_bytes: int | None = None

    async def measure_disk(self) -> None:
        while True:
            try:
                usage = await asyncio.to_thread(shutil.disk_usage, self._recorder.data_dir)
                self.free_bytes = usage.free
            except OSError:
                self.free_bytes = None
            await asyncio.sleep(_DISK_INTERVAL_S)

    def signs(self, now_s: float) -> Iterator[Sign]:
        free = self.free_bytes
        message = f"{(free or 0) / 1e9:.3g} GB is free on the disk of {self._recorder.data_dir}."
        yield Sign("disk_low", self.rules.disk_low, free, message)
        yield self._writing()
        yield self._damage()
        yield from self._retention(now_s)
        limit = self._recorder.link.size_limit
        topic, size = limit.last_refused
        yield self._loss(
            "message_too_large",
            limit.refused,
            now_s,
            f"The broker has refused {limit.refused:,} messages for their size",
            f"the last had {size:,} bytes, on {topic}. Raise its max_packet_size.",
        )
        if self._recorder.writer.awaits_influx:
            yield from self._delivery()

    def _loss(self, name: str, count: int, now_s: float, what: str, cure: str) -> Sign:
        """A fault that lasts while a count since the start grows, and for a time after."""
        if count > self._grown.get(name, (0, 0))[0]:
            self._grown[name] = count, now_s
        lately = name in self._grown and now_s - self._grown[name][1] < _LOSS_REMEMBERED_S
        return Sign(
            name, FAULT, float(lately), f"{what}: {cure}" if lately else f"{what}, none lately."
        )

    def _writing(self) -> Sign:
        writer, unjournaled = self._recorder.writer, self._recorder.unjournaled
        # A nearly full disk fails one write and takes the next, between two looks.
        failed_lately, self._unjournaled = unjournaled > self._unjournaled, unjournaled
        if writer.problem or failed_lately:
            damaged = self._recorder.journal.damage
            message = (
                f"The journal cannot be written ({writer.problem or 'it fails now and then'}). "
                "Results are shown but not kept: "
                f"{CURE if damaged else f'free space in {self._recorder.data_dir}'}."
            )
        elif writer.stalled_s > _STALL_S:
            message = f"The journal's disk has not answered for {writer.stalled_s:.0f} s."
        else:
            return Sign("journal_failing", FAULT, 0, "The journal is being written.")
        return Sign("journal_failing", FAULT, 1, message)

    def _damage(self) -> Sign:
        if damage := self._recorder.journal.damage:
            return Sign("journal_damaged", FAULT, 1, f"{damage}. To mend it, {CURE}.")
        read_through = self._recorder.writer.patrol.rounds
        return Sign("journal_damaged", FAULT, 0 if read_through else None, "The journal is intact.")

    def _retention(self, now_s: float) -> Iterator[Sign]:
        writer = self._recorder.writer
        if (retention := writer.retention) is None:
            return
        position, share = writer.position, retention.used_bytes / writer.config.max_size
        message = f"The journal has filled {share:.0%} of max_size."
        if share > self.rules.journal_full.clear_level:
            message += " Once it is full, records are removed: raise max_size under [journal]."
        yield Sign("journal_full", self.rules.journal_full, share, message)
        yield self._loss(
            "results_removed",
            retention.crowded_out,
            now_s,
            f"The journal has removed {position.results_removed:,} of its oldest results",
            "it is at max_size. Raise max_size under [journal].",
        )
        if writer.awaits_influx:
            yield self._loss(
                "records_lost",
                retention.lost,
                now_s,
                f"The journal has dropped {position.lost:,} records that never reached InfluxDB",
                "it is at max_size. Restore InfluxDB, or raise max_size.",
            )

    def _delivery(self) -> Iterator[Sign]:
        replayer, backlog = self._recorder.replayer, self._recorder.writer.position.backlog
        silent_s = replayer.bridge_silent_s
        heard = silent_s is not None and silent_s < 10
        cause = replayer.bridge_problem if heard else "no bridge is answering"
        message = f"{backlog:,} records wait for InfluxDB{f': {cause}' if cause else ''}."
        yield Sign("backlog", self.rules.backlog, backlog, message)
        refused = float(replayer.bridge_refused) if heard else None
        message = f"{cause}. The records are kept." if refused else "InfluxDB takes records."
        yield Sign("influxdb_refused", FAULT, refused, message)
        message = "No point that InfluxDB refused is waiting."
        if points := replayer.refused_points:
            message = (
                f"{points:,} refused points are set aside. {replayer.refused_because}. "
                "Remove the cause, then run `crafti bridge CONFIG --retry` beside the bridge."
            )
        yield Sign("points_set_aside", FAULT, float(points > 0) if heard else None, message)
