"""What can be told from the config and the disk."""

import asyncio
import os
import shutil
import time
from collections.abc import Awaitable
from pathlib import Path

from ...analysis.calibrations.files import load_calibrations
from ...config import Config
from ...config.review import Remark, review
from ...config.secrets import read_secret
from ..interlock.latch import read_latch
from ..journal import JournalReader
from ..journal.damage import CURE
from ..journal.layout import FILE_NAME
from ..journal.verify import verify
from .findings import Result, Verdict

_LITTLE_SPACE_BYTES = 1e9
_VERIFY_FOR_S = 15.0


def checks(config: Config) -> dict[str, Awaitable[Verdict]]:
    wanted: dict[str, Awaitable[Verdict]] = {
        remark.part: _as_verdict(remark) for remark in review(config)
    }
    predicts = any(ion.reference_structure for ion in config.ion)
    if config.scale or predicts or (config.lips and config.lips.calibration):
        wanted["calibrations"] = _check_calibrations(config)
    if config.dashboard.password_file or config.alarms.webhook_file or config.alarms.webhook_env:
        wanted["secrets"] = _check_secrets(config)
    # Unlike Path.exists, this does not raise in a folder that the data_dir check reports.
    if os.path.exists(config.data_dir / FILE_NAME):  # noqa: PTH110
        wanted["journal"] = _check_journal(JournalReader(config.data_dir, quiet=True))
    if config.valve:
        wanted["interlock"] = _check_latch(config.data_dir)
    return wanted


async def check_data_dir(path: Path) -> Verdict:
    existing = next(folder for folder in (path, *path.parents) if folder.exists())
    if not existing.is_dir():
        return Result.FAILED, f"{existing} is a file: change data_dir"
    if not os.access(existing, os.W_OK | os.X_OK):
        return Result.FAILED, f"{existing} is not writable: change it, or run as the daemon's user"
    free = shutil.disk_usage(existing).free
    place = f"{path}{'' if existing == path else ' (to be created)'} has {free / 1e9:,.1f} GB free"
    if free < _LITTLE_SPACE_BYTES:
        return Result.WARNING, f"{place}: make room"
    return Result.OK, place


async def _check_journal(journal: JournalReader) -> Verdict:
    deadline = time.monotonic() + _VERIFY_FOR_S
    records = await asyncio.to_thread(verify, journal, lambda: time.monotonic() > deadline)
    if journal.damage:
        return Result.FAILED, f"{journal.damage}: {CURE}"
    if records is None:
        return Result.WARNING, "it is too large to read through here: run `crafti journal verify`"
    return Result.OK, f"{records:,} records, all intact"


async def _as_verdict(remark: Remark) -> Verdict:
    return Result(remark.result), remark.message


async def _check_calibrations(config: Config) -> Verdict:
    loaded = await asyncio.to_thread(load_calibrations, config)
    names = [each.name for each in (*loaded.lips, loaded.scale) if each]
    names += [each.structure for each in loaded.predicted]
    return Result.OK, ", ".join(names)


async def _check_secrets(config: Config) -> Verdict:
    read_secret(config.dashboard.password_file)
    config.alarms.webhook_url()
    return Result.OK, "they can be read"


async def _check_latch(data_dir: Path) -> Verdict:
    if trip := read_latch(data_dir):
        return Result.FAILED, f"tripped ({trip.message}): find the cause, then `crafti valve reset`"
    return Result.OK, "not tripped"
