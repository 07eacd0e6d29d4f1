"""Which of an ion's results leads the Live view: the last finished one, until a better exists."""

from collections.abc import Iterable
from typing import NamedTuple

from ..daemon.records.messages import EXCITATION_KEYS, Fields
from ..daemon.records.runs import Run
from ..daemon.records.trends import finite

FINISHED = ("precise", "completed", "time_limit")


class Result(NamedTuple):
    run: Run
    fields: Fields

    @property
    def conditions(self) -> tuple[object, ...]:
        keys = ("gas", "mz", "charge", *EXCITATION_KEYS)
        return self.run.sample, *map(self.fields.get, keys)

    def is_better_than(self, other: "Result") -> bool:
        """With no new doubt, and either more precise or about what is measured now."""
        value, sd = finite(self.fields.get("ccs_a2")), finite(self.fields.get("ccs_sd_a2"))
        if not (value and sd and _flags(self.fields) <= _flags(other.fields)):
            return False
        if self.conditions != other.conditions:
            return True
        return sd < (finite(other.fields.get("ccs_sd_a2")) or float("inf"))


def trust(result: Fields) -> tuple[bool, bool, str]:
    """Of an ion's results by several methods, one without flags leads."""
    return result.get("ccs_a2") is None, bool(result.get("flags")), str(result.get("method"))


def last_finished(runs: Iterable[Run], ion: str) -> Result | None:
    """From ended runs, oldest first. One that was no whole sweep has to earn its place."""
    held = None
    for run in runs:
        own = [it for it in run.results if it.get("ion") == ion and finite(it.get("ccs_a2"))]
        if not own:
            continue
        new = Result(run, min(own, key=trust))
        earned = new.is_better_than(held) if held else not _flags(new.fields)
        if earned or (run.purpose == "sweep" and run.outcome in FINISHED):
            held = new
    return held


def _flags(result: Fields) -> set[str]:
    return set(result.get("flags") or ())
