"""Runs of one sample as replicates: their mean, their standard deviation and their number."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

Row = Mapping[str, Any]

SYSTEMATIC_PARTS = ("density", "temperature", "speed", "reference")
EXCITATION = ("amplitude_v", "duration_us", "radius_mm")
# Results that differ in one of these are not one quantity, or do not share their errors.
_ALIKE = ("ion", "method", "gas", "convention", *EXCITATION, "density_source")
_NORMAL_95 = 1.959964
_SAME_MZ = 30e-6


@dataclass(frozen=True)
class Group:
    """The results of one ion of one sample, under the same conditions. Each run counts once."""

    sample: str | None
    rows: Sequence[Row]

    @property
    def n(self) -> int:
        return len(self.rows)

    @cached_property
    def mean(self) -> float:
        return fmean(row["ccs_a2"] for row in self.rows)

    @cached_property
    def sd(self) -> float | None:
        return stdev(row["ccs_a2"] for row in self.rows) if self.n > 1 else None

    @cached_property
    def error(self) -> float | None:
        """Of the mean: from the scatter, or from the fits' own errors where that is more.

        A few runs can agree closely by chance.
        """
        own = math.hypot(*(row.get("ccs_sd_a2") or 0.0 for row in self.rows)) / self.n
        return max(own, self.error_by_scatter) or None

    @property
    def error_by_scatter(self) -> float:
        return (self.sd or 0.0) / math.sqrt(self.n)

    def systematic(self, key: str) -> float:
        """It is common to the runs, so that it does not average out."""
        return fmean(row.get(key) or 0.0 for row in self.rows)

    def fields(self) -> dict[str, Any]:
        first = self.rows[0]
        low, high = first.get("ccs_low_a2"), first.get("ccs_high_a2")
        if self.n > 1 and (reach := half_interval([self])):
            low, high = self.mean - reach, self.mean + reach
        return {
            "sample": self.sample,
            "ion": first.get("ion"),
            "n": self.n,
            "ccs_a2": self.mean,
            "replicate_sd_a2": self.sd,
            "ccs_sd_a2": self.error,
            "ccs_low_a2": low,
            "ccs_high_a2": high,
            "ccs_systematic_a2": self.systematic("ccs_systematic_a2"),
            **{key: first.get(key) for key in ("mz", "charge", "energy_ev", *_ALIKE)},
            "runs": [row["run"] for row in self.rows],
            "flags": list(dict.fromkeys(it for row in self.rows for it in row.get("flags") or ())),
        }


def half_interval(groups: Sequence[Group], known: float = 0.0) -> float | None:
    """Half the 95% interval of a mean or of a difference, to which an error `known` adds.

    It is Welch's from the scatter, or the normal one of the means' errors if that is wider.
    """
    if not all(errors := [group.error or 0.0 for group in groups]):
        return None
    seen = [group.error_by_scatter or error for group, error in zip(groups, errors, strict=True)]
    sd = math.hypot(*seen, known)
    doubt = sum(group.error_by_scatter**4 / (group.n - 1) for group in groups if group.n > 1)
    welch = sd * float(stdtrit(sd**4 / doubt, 0.975)) if doubt else 0.0
    return max(welch, _NORMAL_95 * math.hypot(*errors, known))


def sample_of(row: Row) -> str | None:
    return row.get("sample") or row.get("name")


def group_replicates(
    rows: Iterable[Row], *, chosen: bool, unnamed: bool = False
) -> tuple[list[Group], list[str]]:
    """The groups in order of their first runs, and what was left out of them.

    Runs without a sample or a name count only if they were `chosen` one by one, or with `unnamed`.
    """
    named = [row for row in with_common_names(rows) if chosen or unnamed or sample_of(row)]
    counted, notes = best_founded(
        named, lambda row: (sample_of(row), row.get("ion"), row.get("gas")), chosen=chosen
    )
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in counted:
        groups.setdefault((sample_of(row), *map(row.get, _ALIKE)), []).append(row)
    return [Group(key[0], own) for key, own in groups.items()], notes


def best_founded(
    rows: Iterable[Row], subject: Callable[[Row], Hashable], *, chosen: bool
) -> tuple[list[Row], list[str]]:
    """The results that count for each subject, and words on the others.

    What the daemon sees between two sweeps is no replicate of them. A run that goes on, or that
    had one pressure, counts only where there is nothing better.
    """

    def weaknesses(row: Row) -> dict[str, bool]:
        return {
            "not being sweeps": not chosen and row.get("purpose") != "sweep",
            "not having ended": bool(row.get("provisional")),
            "having one pressure": "single_pressure" in (row.get("flags") or ()),
        }

    valued = [row for row in rows if row.get("ratio", row.get("ccs_a2"))]
    best: dict[Hashable, list[bool]] = {}
    for row in valued:
        own = list(weaknesses(row).values())[::-1]
        best[subject(row)] = min(own, best.get(subject(row), own))
    counted, left_out = [], dict[str, dict[str, None]]()
    for row in valued:
        pairs = zip(weaknesses(row).items(), best[subject(row)][::-1], strict=True)
        if reason := next((why for (why, weak), usual in pairs if weak and not usual), None):
            left_out.setdefault(reason, {})[row["run"].rpartition("-")[2]] = None
        else:
            counted.append(row)
    return counted, [f"runs left out for {why}: {_some(list(it))}" for why, it in left_out.items()]


def _some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def with_common_names(rows: Iterable[Row]) -> list[Row]:
    """An ion found in a spectrum is named for its m/z, whose last digits change from run to run."""
    known: dict[Any, list[tuple[float, str]]] = {}
    named: list[Row] = []
    for row in rows:
        if "number" in row and row["ion"].startswith("m/z "):
            mz, others = row["mz"], known.setdefault(row.get("charge"), [])
            at = bisect_left(others, (mz, ""))
            near = min(others[max(at - 1, 0) : at + 1], key=lambda o: abs(o[0] - mz), default=None)
            if near and abs(near[0] / mz - 1) < _SAME_MZ:
                row = {**row, "ion": near[1]}
            else:
                insort(others, (mz, row["ion"]))
        named.append(row)
    return named
