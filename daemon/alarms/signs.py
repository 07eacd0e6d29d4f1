"""The numbers that the alarms watch, taken from records. No I/O and no clock."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from statistics import fmean, median
from typing import NamedTuple

from ...config import Config
from ...config.alarms import Ceiling, Floor
from ..records.messages import EXCITATION_KEYS, Fields
from ..records.trends import finite

_RECENT_SHOTS = 20
_FEWEST_SHOTS = 5
_ANSWERING = ("ok", "under_range", "over_range")
_BEYOND_RANGE = {"under_range": 0.0, "over_range": math.inf}
_SPOILED = frozenset({"weak", "clipped", "not_decaying", "settling"})


class Sign(NamedTuple):
    """One alarm's value at present; None if it is unknown."""

    name: str
    rule: Ceiling | Floor
    value: float | None
    message: str


def is_watched(alarm: str, config: Config) -> bool:
    """False if no sign under this config could ever clear the alarm."""
    kind, _, subject = alarm.partition(":")
    rules, gauges = config.alarms, [gauge.name for gauge in config.gauge]
    if kind not in type(rules).model_fields or kind.startswith("webhook"):
        return True
    lips = [config.lips.ion] if config.lips and config.lips.ion else []
    analytes = [ion for ion in config.ions if ion not in lips or len(config.ion) == 1]
    subjects = {
        "pressure_high": rules.pressure_high.sources or gauges + lips,
        "pressure_low": rules.pressure_low and (rules.pressure_low.sources or gauges + lips),
        "gauge_silent": gauges,
        "signal_lost": rules.signal_lost.ions or analytes or [""],
        "reference_drift": _reference_ions(config),
        "gauge_to_lips": [""] if lips and gauges else [],
    }
    rule = getattr(rules, kind)
    return bool(rule and rule.enabled and subject in (subjects.get(kind, [subject]) or ()))


def _reference_ions(config: Config) -> list[str]:
    chosen = config.alarms.reference_drift.ion
    return [chosen] if chosen else [ion.name for ion in config.ion if ion.is_standard]


def nearby_in_words(row: Fields) -> str:
    """What was seen near an absent ion, from its `linewidth` record or its trace."""
    if not (hertz := finite(row.get("nearby_hz"))):
        return "No other line is near it." if "nearby_hz" in row else ""
    mz = f"m/z {row['nearby_mz']:.2f}, " if row.get("nearby_mz") else ""
    return f"There is a line nearby, at {mz}{hertz / 1e3:.2f} kHz."


class Pressures:
    def __init__(self, config: Config, now_s: float) -> None:
        self._rules = config.alarms
        self._elsewhere = {gauge.name for gauge in config.gauge if gauge is not config.paired_gauge}
        self._latest: dict[str, float | None] = {}
        self._silent: dict[str, tuple[float, str] | None] = {
            gauge.name: (now_s, "silent") for gauge in config.gauge
        }

    def observe(self, kind: str, fields: Fields, now_s: float) -> None:
        if kind != "pressure":
            return
        source, state = str(fields.get("source")), str(fields.get("state"))
        self._latest[source] = _BEYOND_RANGE.get(state, finite(fields.get("pressure_pa")))
        if source in self._silent and fields.get("method") != "lips":
            since_s, _ = self._silent[source] or (now_s, state)
            self._silent[source] = None if state in _ANSWERING else (since_s, state)

    def signs(self, now_s: float) -> Iterator[Sign]:
        rules = {"high": self._rules.pressure_high, "low": self._rules.pressure_low}
        for source, pa in self._latest.items():
            reads = "beyond its range" if pa in _BEYOND_RANGE.values() else f"{pa or 0:.3g} Pa"
            for side, rule in rules.items():
                if rule and (
                    source in rule.sources if rule.sources else source not in self._elsewhere
                ):
                    message = f"The pressure from {source} is {reads}."
                    yield Sign(f"pressure_{side}:{source}", rule, pa, message)
        for gauge, silent in self._silent.items():
            silent_s, message = 0.0, f"Gauge {gauge} gives readings."
            if silent:
                silent_s = now_s - silent[0]
                message = (
                    f"Gauge {gauge} has given no reading for {silent_s:.0f} s: it is {silent[1]}."
                )
            yield Sign(f"gauge_silent:{gauge}", self._rules.gauge_silent, silent_s, message)


class IonSignals:
    def __init__(self, config: Config) -> None:
        self._rule = config.alarms.signal_lost
        self._missing: dict[str | None, deque[bool]] = defaultdict(
            lambda: deque(maxlen=_RECENT_SHOTS)
        )
        self._nearby: dict[str | None, str] = {}
        # Beside an analyte, the LIPS ion may be present only before and after a series.
        self._occasional = config.lips.ion if config.lips and len(config.ion) > 1 else None

    def observe(self, kind: str, fields: Fields, now_s: float) -> None:
        ion, chosen = fields.get("ion"), self._rule.ions
        if kind == "linewidth" and (
            ion in chosen if chosen else not ion or ion != self._occasional
        ):
            self._missing[ion].append("no_signal" in (fields.get("flags") or ()))
            self._nearby[ion] = nearby_in_words(fields)

    def signs(self, now_s: float) -> Iterator[Sign]:
        for ion, missing in self._missing.items():
            fraction = fmean(missing) if len(missing) >= _FEWEST_SHOTS else None
            message = (
                f"{sum(missing)} of the last {len(missing)} transients have no signal"
                f"{f' from {ion}' if ion else ''}. {self._nearby[ion]}"
            ).strip()
            yield Sign(
                f"signal_lost:{ion}" if ion else "signal_lost", self._rule, fraction, message
            )


class Baselines:
    """The first sound value of each quantity. It is journaled, so a restart hides no drift."""

    def __init__(self, record: Callable[[Fields], None]) -> None:
        self._record = record
        self.known: dict[str, float] = {}

    def of(self, name: str, value: float) -> float:
        if name not in self.known:
            self.known[name] = value
            self._record({"name": name, "value": value})
        return self.known[name]


class _Shot(NamedTuple):
    decay_per_s: float
    decay_sd_per_s: float
    density_m3: float


class ReferenceIons:
    def __init__(self, config: Config, baselines: Baselines) -> None:
        self._rule = config.alarms.reference_drift
        self._baselines = baselines
        self._shots = {ion: deque[_Shot](maxlen=_RECENT_SHOTS) for ion in _reference_ions(config)}
        self._excitation: dict[str, list[object]] = {}
        self._signs: dict[str, Sign] = {}

    def observe(self, kind: str, fields: Fields, now_s: float) -> None:
        if (ion := fields.get("ion")) not in self._shots:
            return
        if kind == "linewidth":
            self._keep_shot(ion, fields)
        elif kind == "ccs" and fields.get("method") == "slope":
            self._compare(ion, fields)

    def signs(self, now_s: float) -> Iterator[Sign]:
        return iter(self._signs.values())

    def _keep_shot(self, ion: str, fields: Fields) -> None:
        excitation = [fields.get(key) for key in EXCITATION_KEYS]
        if excitation != self._excitation.get(ion):
            self._excitation[ion] = excitation
            self._shots[ion].clear()
        decay, sd, density = (finite(fields.get(key)) for key in _Shot._fields)
        if decay and sd and density and _SPOILED.isdisjoint(fields.get("flags") or ()):
            self._shots[ion].append(_Shot(decay, sd, density))

    def _compare(self, ion: str, result: Fields) -> None:
        ccs_a2, relative_sd = self._present_ccs(ion, result)
        if ccs_a2 <= 0 or relative_sd > self._rule.clear_level / 2:
            return
        if self._rule.expected:
            expected_a2 = self._rule.expected * 1e20
        else:
            expected_a2 = self._baselines.of(_conditions_of(ion, result), ccs_a2)
        change = ccs_a2 / expected_a2 - 1
        message = f"{ion} measures {ccs_a2:.4g} Å², {change:+.1%} from {expected_a2:.4g} Å²."
        self._signs[ion] = Sign(f"reference_drift:{ion}", self._rule, abs(change), message)

    def _present_ccs(self, ion: str, result: Fields) -> tuple[float, float]:
        """A long run's fit hides a recent change, so rescale it by the newest shots' own slope."""
        ccs_a2, sd_a2 = finite(result.get("ccs_a2")), finite(result.get("ccs_sd_a2"))
        if not ccs_a2 or sd_a2 is None:
            return 0.0, math.inf
        shots, slope = self._shots[ion], finite(result.get("slope_m3_per_s"))
        if result.get("density_source") != "gauge" or not slope:
            return ccs_a2, sd_a2 / ccs_a2
        intercept = finite(result.get("intercept_per_s")) or 0.0
        loss = sum(shot.decay_per_s - intercept for shot in shots)
        if len(shots) < _FEWEST_SHOTS or loss <= 0:
            return 0.0, math.inf
        recent_slope = loss / sum(shot.density_m3 for shot in shots)
        recent_sd = math.hypot(*(shot.decay_sd_per_s for shot in shots)) / loss
        return ccs_a2 * recent_slope / slope, math.hypot(recent_sd, sd_a2 / ccs_a2)


def _conditions_of(ion: str, result: Fields) -> str:
    """Cross sections that differ in any of these are not expected to agree."""
    energy = f"{finite(result.get('energy_ev')) or 0:.2g} eV"
    parts = [result.get(key) for key in ("gas", "density_source", "convention")]
    if "zero_intercept" in (result.get("flags") or ()):
        parts.append("zero intercept")
    return ", ".join([f"ccs of {ion}", energy, *map(str, filter(None, parts))])


class GaugeRatio:
    def __init__(self, config: Config, baselines: Baselines) -> None:
        self._rule = config.alarms.gauge_to_lips
        self._baselines = baselines
        self._name = f"gauge-to-LIPS ratio in {config.gas.species}"
        self._ratios: deque[float] = deque(maxlen=_RECENT_SHOTS)

    def observe(self, kind: str, fields: Fields, now_s: float) -> None:
        ratio = finite(fields.get("gauge_ratio")) if kind == "pressure" else None
        if ratio and ratio > 0 and _SPOILED.isdisjoint(fields.get("flags") or ()):
            self._ratios.append(ratio)

    def signs(self, now_s: float) -> Iterator[Sign]:
        if len(self._ratios) >= _FEWEST_SHOTS:
            ratio = median(self._ratios)
            expected = self._rule.expected or self._baselines.of(self._name, ratio)
            change = ratio / expected - 1
            message = f"The gauge-to-LIPS ratio is {ratio:.3g}, {change:+.0%} from {expected:.3g}."
            yield Sign("gauge_to_lips", self._rule, abs(change), message)


class Transients:
    """Follows the counts in the status."""

    WINDOW_S = 60.0

    def __init__(self, config: Config, now_s: float) -> None:
        self.rules = config.alarms
        self._has_digitizer = config.digitizer is not None
        self._last_arrival_s = now_s
        self._history = deque([(now_s, 0, 0)])

    def observe(self, kind: str, fields: Fields, now_s: float) -> None:
        if kind != "status":
            return
        counts = fields.get("counts") or {}
        received, dropped = counts.get("received", 0), counts.get("dropped", 0)
        if received > self._history[-1][1]:
            self._last_arrival_s = now_s
        self._history.append((now_s, received, dropped))
        while self._history[1][0] < now_s - self.WINDOW_S:
            self._history.popleft()

    def signs(self, now_s: float) -> Iterator[Sign]:
        if not self._has_digitizer:
            return
        (_, *before), (_, received, dropped) = self._history[0], self._history[-1]
        silent_s = now_s - self._last_arrival_s
        # Since a restart is no sign of life: only a transient clears the alarm.
        known = received or silent_s > self.rules.digitizer_silent.raise_above
        message = f"The last transient came {silent_s:.0f} s ago."
        if not received:
            message = f"No transient has come in the {silent_s:.0f} s since the daemon started."
        yield Sign(
            "digitizer_silent", self.rules.digitizer_silent, silent_s if known else None, message
        )
        received, dropped = received - before[0], dropped - before[1]
        message = f"{dropped} of {received} transients were dropped in the last minute."
        yield Sign("dropped", self.rules.dropped, dropped / max(received, dropped, 1), message)
