"""How two configs differ, and which differences a running daemon can take up."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...dsp import InputError
from ..experiment import Experiment
from ..model import Config

_LIVE_TABLES = {*Experiment.model_fields, "sample", "sweep", "alarms"}
_FIXED_WITHIN_THEM = ("analyzer.kind", "alarms.webhook")


def needs_restart(key: str) -> bool:
    return key.partition(".")[0] not in _LIVE_TABLES or key.startswith(_FIXED_WITHIN_THEM)


def changed_keys(old: Config, new: Config) -> list[str]:
    """Such as `gas.species` and `ion.NC8+.charge`. An ion that came or went is `ion.NC8+`."""
    changed = list(_changes(_settings(old), _settings(new), ""))
    reordered = list(old.ions) != list(new.ions) and set(old.ions) == set(new.ions)
    return changed + ["ion"] * reordered


def digests(config: Config) -> dict[str, str]:
    """One for each table. They show where two configs differ, and give away no secret."""
    return {
        table: hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:8]
        for table, value in _settings(config).items()
    }


def require_live(old: Config, new: Config) -> None:
    if fixed := [key for key in changed_keys(old, new) if needs_restart(key)]:
        raise InputError(
            f"{', '.join(fixed)} cannot change while the daemon runs: restart it, or undo that"
        )
    if new.gas.species == old.gas.species:
        return
    stale = f"is still that for {old.gas.species}"
    if new.gas.gauge_sensitivity and new.gas.gauge_sensitivity == old.gas.gauge_sensitivity:
        raise InputError(f"gas.gauge_sensitivity {stale}: change it too, or remove it")
    before = {ion.name: ion.reference_ccs for ion in old.ion}
    for ion in new.ion:
        if ion.reference_ccs and ion.reference_ccs == before.get(ion.name):
            raise InputError(
                f"the reference_ccs of {ion.name} {stale}: change it too, or remove it"
            )
    if new.lips and old.lips and new.lips.table and new.lips.table == old.lips.table:
        raise InputError(f"the table under [lips] {stale}: change it too")
    for gauge in new.gauge:
        if gauge.sensitivity not in (None, 1):
            raise InputError(
                f"the sensitivity of gauge {gauge.name!r} {stale}: change it, and restart"
            )


def _settings(config: Config) -> dict[str, Any]:
    settings = {key: _comparable(value) for key, value in config.model_dump().items()}
    for listed in ("ion", "gauge"):
        settings[listed] = {table["name"]: table for table in settings[listed]}
    return settings


def _comparable(value: Any) -> Any:
    """Neither the way to a folder nor the unit of a quantity is a difference."""
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_comparable, value))
    if isinstance(value, float):
        return float(f"{value:.12g}")
    return value.resolve() if isinstance(value, Path) else value


def _changes(old: Any, new: Any, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _changes(old.get(key), new.get(key), f"{place}.{key}" if place else key)
    elif old != new:
        yield place
