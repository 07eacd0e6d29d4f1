"""What the records of a sweep add up to. The cross sections themselves come from the analysis."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ..records.messages import Fields
from .planner import Level

_SPOILED = {"weak", "clipped", "not_decaying", "no_pressure", "pressure_changing", "settling"}
_NOT_A_SLOPE = {"single_pressure", "assumed_intercept", "zero_intercept"}


@dataclass
class _Decays:
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    stated_variance: float = 0.0

    def add(self, decay: float, sd: float) -> None:
        self.count += 1
        change = decay - self.mean
        self.mean += change / self.count
        self.squares += change * (decay - self.mean)
        self.stated_variance += (sd**2 - self.stated_variance) / self.count

    @property
    def variance(self) -> float:
        """A fit's own error leaves out the scatter of a finite number of ions."""
        return max(self.stated_variance, self.squares / max(self.count - 1, 1), 1e-12)


@dataclass
class Visit:
    """One stay at one pressure."""

    pressure_pa: float
    rows: int = 0
    without_signal: int = 0
    decays: dict[str, _Decays] = field(default_factory=lambda: defaultdict(_Decays))


class Tally:
    def __init__(self, lips_ion: str | None) -> None:
        self._lips_ion = lips_ion
        self._results: dict[tuple[str, str], dict[str, Any]] = {}
        self._newest_ns: int | None = None
        self._newest_used_ns: int | None = None
        self.visits: dict[int, Visit] = {}
        self.transients = 0
        self.transients_used = 0
        self.lips_seen = False
        self._sought: set[str] = set()

    def add_linewidth(self, time_ns: int, step: int | None, row: Fields) -> None:
        """`step` is None for a transient that was taken while the pressure settled."""
        self.transients += time_ns != self._newest_ns
        self._newest_ns = time_ns
        if row.get("ion") == self._lips_ion and row.get("decay_per_s") is not None:
            self.lips_seen = True
        visit = None if step is None else self.visits.get(step)
        if visit is None:
            return
        self.transients_used += time_ns != self._newest_used_ns
        self._newest_used_ns = time_ns
        visit.rows += 1
        self._sought.add(row.get("ion") or "")
        flags, decay = row.get("flags") or (), row.get("decay_per_s")
        if decay is not None and _SPOILED.isdisjoint(flags):
            visit.decays[row.get("ion") or ""].add(decay, row.get("decay_sd_per_s") or 0.0)
        elif "no_signal" in flags and row.get("ion") != self._lips_ion:
            visit.without_signal += 1

    def add_ccs(self, row: Fields) -> None:
        self._results[row["ion"], row.get("method", "")] = dict(row)

    def shots(self, visit: Visit, *, lips: bool = False) -> int:
        """The usable decay rates of the LIPS ion, or of the best served of the other ions."""
        counts = [d.count for ion, d in visit.decays.items() if (ion == self._lips_ion) == lips]
        return max(counts, default=0)

    @property
    def results(self) -> list[dict[str, Any]]:
        return list(self._results.values())

    @property
    def shared(self) -> bool:
        return any(row.get("estimator") == "shared_envelope" for row in self._results.values())

    @property
    def precision(self) -> float | None:
        """The relative standard deviation of the least precise cross section."""
        worst = max(self._precisions().values(), default=math.inf)
        return worst if math.isfinite(worst) else None

    @property
    def unseen(self) -> list[str]:
        """The ions that were looked for and gave no usable line."""
        seen = {ion for visit in self.visits.values() for ion in visit.decays}
        return sorted(self._sought - seen - {self._lips_ion, ""})

    def levels(self) -> list[Level]:
        """The visits as the least precise ion saw them, in order."""
        precisions = self._precisions()
        measured = {ion for visit in self.visits.values() for ion in visit.decays}
        ions = sorted(measured - {self._lips_ion})
        ion = max(ions, key=lambda name: precisions.get(name, 0.0), default="")
        return [
            Level(visit.pressure_pa, decays.count, decays.mean, decays.variance)
            for visit in self.visits.values()
            if (decays := visit.decays.get(ion))
        ]

    def _precisions(self) -> dict[str, float]:
        best: dict[str, float] = {}
        for (ion, _), row in self._results.items():
            best[ion] = min(best.get(ion, math.inf), _relative_sd(row))
        return best


def _relative_sd(row: Fields) -> float:
    ccs, sd = row.get("ccs_a2"), row.get("ccs_sd_a2")
    if ccs is None or sd is None or ccs <= 0 or not _NOT_A_SLOPE.isdisjoint(row.get("flags") or ()):
        return math.inf
    return float(sd / ccs)
