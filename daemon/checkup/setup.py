"""What can be told from the config and the disk."""

import asyncio
import os
import shutil
import time
from collections.abc import Awaitable
from pathlib import Path

from ...analysis.calibrations.files import load_calibrations
from ...config import Config
from ...config.secrets import read_secret
from ...dsp.physics import Icr
from ...dsp.physics.constants import ELECTRON_VOLT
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
        f"ion {name}": _check_ion(config, name) for name in config.ions
    }
    if not config.ions:
        wanted["ions"] = _without_ions()
    if config.scale or (config.lips and config.lips.calibration):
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


async def _without_ions() -> Verdict:
    return Result.WARNING, "there is no [[ion]]: add one for each cross section that you want"


async def _check_ion(config: Config, name: str) -> Verdict:
    ion, frequency_hz = config.ions[name], config.ion_frequency(name)
    if frequency_hz is None:
        # A watched file may carry a calibration of its own.
        watched = config.digitizer is not None and config.digitizer.kind == "folder"
        cure = 'give it a frequency to look at, such as frequency = "185.2 kHz"'
        return Result.WARNING if watched else Result.FAILED, cure
    facts = f"m/z {ion.mz:.4f} at {frequency_hz / 1e3:.2f} kHz"
    rate_hz = config.digitizer and config.digitizer.sample_rate
    if rate_hz and frequency_hz >= rate_hz / 2:
        return Result.FAILED, f"{facts} is above half of sample_rate: sample faster"
    analyzer, excitation = config.analyzer.build(), config.excitation_of(name)
    if not isinstance(analyzer, Icr):
        return Result.OK, facts
    if not excitation.complete:
        return Result.WARNING, f"{facts}: give it an excitation, unless each record carries one"
    radius_m = analyzer.radius(ion, excitation)
    energy_ev = analyzer.collision_energy(ion, config.gas.build(), excitation) / ELECTRON_VOLT
    facts += f", orbit {radius_m * 1e3:.1f} mm, {energy_ev:.3g} eV in the centre of mass"
    if config.analyzer.cell_diameter and 2 * radius_m >= config.analyzer.cell_diameter:
        return Result.FAILED, f"{facts}: the orbit leaves the cell, so excite it less"
    return Result.OK, facts


async def _check_calibrations(config: Config) -> Verdict:
    loaded = load_calibrations(config)
    names = [each.name for each in (*loaded.lips, loaded.scale) if each]
    return Result.OK, ", ".join(names)


async def _check_secrets(config: Config) -> Verdict:
    read_secret(config.dashboard.password_file)
    config.alarms.webhook_url()
    return Result.OK, "they can be read"


async def _check_latch(data_dir: Path) -> Verdict:
    if trip := read_latch(data_dir):
        return Result.FAILED, f"tripped ({trip.message}): find the cause, then `crafti valve reset`"
    return Result.OK, "not tripped"
