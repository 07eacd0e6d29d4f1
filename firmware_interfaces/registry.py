"""Drivers that other packages add through entry points."""

import difflib
from collections.abc import Iterable
from importlib.metadata import entry_points
from typing import Any, Literal

from ..dsp import InputError

Group = Literal["gauges", "valves", "digitizers"]


def require_known(group: Group, kind: str, built_in: Iterable[str]) -> str:
    """`kind`, if it is built in or installed. Nothing is imported."""
    known = list(built_in)
    if kind in known:
        return kind
    known += sorted(entry_points(group=f"crafti.{group}").names)
    if kind in known:
        return kind
    nearest = difflib.get_close_matches(kind.lower(), known, n=1)
    guess = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise InputError(f"unknown kind {kind!r}: {guess}The {group} are {', '.join(known)}")


def plugin(group: Group, kind: str) -> Any:
    """What the entry point `kind` of `crafti.<group>` names."""
    require_known(group, kind, ())
    entry = entry_points(group=f"crafti.{group}")[kind]
    try:
        return entry.load()
    except Exception as error:  # importing another's package can raise anything
        raise InputError(
            f"the driver {kind!r} ({entry.value}) could not be loaded: {error}. "
            "Repair or reinstall its package"
        ) from error


def build_plugin(group: Group, kind: str, /, *arguments: object, **options: object) -> Any:
    """Call a plug-in's factory. Options that it does not take are an error of the config."""
    factory = plugin(group, kind)
    try:
        return factory(*arguments, **options)
    except (TypeError, ValueError) as error:
        raise InputError(f"the driver {kind!r} refused its options: {error}") from error
