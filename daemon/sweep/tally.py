"""What the records of a sweep add up to. The cross sections themselves come from the analysis."""

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ...analysis.series.shots import KEPT_OUT
from ...analysis.spectrum.batches import recorded_ions
from ..records.messages import Fields
from .planner import Level

_SPOILED = {"weak", "clipped", "not_decaying", "no_pressure", "pressure_changing", "settling"}
_SPOILED |= KEPT_OUT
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
    of_spectrum: dict[str, _Decays] = field(default_factory=lambda: defaultdict(_Decays))


class Tally:
    """Of a whole spectrum, the ions that cannot reach `patience` are left out of the precision."""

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
        self._parts: list[Fields] = []
        # The spectrum's ions, by the names that their shots have: their own, and their precision.
        self._of_spectrum: dict[str, tuple[str, float]] = {}
        # More shots do not narrow their errors.
        self._overlapped: set[str] = set()
        self._spectrum_shots = self._spectrum_shots_in_results = 0
        self.patience = 0.0
        # Whether a step waits for the spectrum's shots, the first of which can take long.
        self.follows_spectrum = False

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
        if not row.get("ion") and self.follows_spectrum:
            return
        self._sought.add(row.get("ion") or "")
        flags, decay = row.get("flags") or (), row.get("decay_per_s")
        if decay is not None and _SPOILED.isdisjoint(flags):
            visit.decays[row.get("ion") or ""].add(decay, row.get("decay_sd_per_s") or 0.0)
        elif "no_signal" in flags and row.get("ion") != self._lips_ion:
            visit.without_signal += 1

    def add_ccs(self, row: Fields) -> None:
        self._results[row["ion"], row.get("method", "")] = dict(row)

    def add_ion_shots(self, step: int | None, part: Fields) -> None:
        self._spectrum_shots, self.follows_spectrum = part["shot"], True
        visit = None if step is None else self.visits.get(step)
        if visit is None or not _SPOILED.isdisjoint(part["flags"]):
            return
        visit.without_signal += not part["ions"]
        for ion in part["ions"]:
            if ion["ion"] != self._lips_ion and _SPOILED.isdisjoint(ion["flags"]):
                visit.of_spectrum[ion["ion"]].add(ion["decay_per_s"], ion["decay_sd_per_s"])

    def add_ion_results(self, part: Fields) -> None:
        self._parts = [*self._parts, part] if int(part["part"]) else [part]
        if len(self._parts) == part["parts"]:
            self._of_spectrum, self._spectrum_shots_in_results = {}, part["shot"]
            rows = sorted(recorded_ions(self._parts), key=_relative_sd, reverse=True)
            self._overlapped = {f"#{row['number']}" for row in rows if "overlapped" in row["flags"]}
            for row in rows:
                self._of_spectrum[f"#{row['number']}"] = row["ion"], _relative_sd(row)

    @property
    def results_are_due(self) -> bool:
        return self._spectrum_shots > self._spectrum_shots_in_results

    def short_of(self, precision: float) -> tuple[int, list[str]]:
        """How many ions the spectrum has, and those less precise than this, the worst first."""
        ions = sorted(self._of_spectrum.values(), key=lambda ion: -ion[1])
        return len(ions), [name for name, own in ions if own > precision]

    def shots(self, visit: Visit, *, lips: bool = False) -> int:
        """The usable decay rates of the LIPS ion, or of the best served of the other ions."""
        decays = visit.of_spectrum if self.follows_spectrum and not lips else visit.decays
        counts = [d.count for ion, d in decays.items() if (ion == self._lips_ion) == lips]
        return max(counts, default=0)

    @property
    def results(self) -> list[dict[str, Any]]:
        return list(self._results.values())

    @property
    def shared(self) -> bool:
        return bool(self._of_spectrum) or any(
            row.get("estimator") == "shared_envelope" for row in self._results.values()
        )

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
        measured |= {ion for visit in self.visits.values() for ion in visit.of_spectrum}
        ions = sorted(measured - {self._lips_ion})
        ion = max(ions, key=lambda name: precisions.get(name, 0.0), default="")
        return [
            Level(visit.pressure_pa, decays.count, decays.mean, decays.variance)
            for visit in self.visits.values()
            if (decays := visit.decays.get(ion) or visit.of_spectrum.get(ion))
        ]

    def _precisions(self) -> dict[str, float]:
        best: dict[str, float] = {}
        for (ion, _), row in self._results.items():
            best[ion] = min(best.get(ion, math.inf), _relative_sd(row))
        every = {name: own for name, (_, own) in self._of_spectrum.items()}
        if of_spectrum := {name: every[name] for name in every.keys() - self._overlapped} or every:
            # The better half counts, however hopeless it is.
            most = max(self.patience, statistics.median_low(of_spectrum.values()))
            best |= {name: own for name, own in of_spectrum.items() if own <= most}
        return best


def _relative_sd(row: Fields) -> float:
    ccs, sd = row.get("ccs_a2"), row.get("ccs_sd_a2")
    if ccs is None or sd is None or ccs <= 0 or not _NOT_A_SLOPE.isdisjoint(row.get("flags") or ()):
        return math.inf
    return float(sd / ccs)
