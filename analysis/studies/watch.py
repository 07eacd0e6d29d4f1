"""The live form of `crafti shape`, `crafti populations` and `crafti energy`. It does no I/O."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from ...config.experiment import Experiment
from ...dsp.lines.results import Line
from ...dsp.lines.shapes import DecayPool, find_populations, judge_shape
from ...dsp.methods.energy import FEWEST_ENERGIES, distinct_energies
from ...dsp.physics import Excitation
from ..series.shots import excitation_fields, excitation_of
from ..series.tracks import Key
from .decays import Subject, populations_fields, shape_fields
from .findings import Fields
from .limits import Curve, Point, curve_of, is_point

Record = tuple[str, Fields]
Name = TypeVar("Name")
Held = TypeVar("Held")

_FIRST_LOOK = 8
# A pool then starts afresh, so that a change in the sample shows.
_LAST_LOOK = 4096
_MOST_KEPT = 128
_GROWTH_PER_REFIT = 1.25


class Subjects:
    """Each ion's latest cross section, which says what its decay rates mean."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._results: dict[Key, Mapping[str, Any]] = {}

    def observe(self, ccs: Mapping[str, Any]) -> None:
        """A pressure series is preferred to an internal standard, since it gives the intercept."""
        key = Key.of(self._experiment, ccs["ion"], excitation_of(ccs))
        held = self._results.get(key, {})
        if not held.get("ccs_a2") or ccs["method"] == held["method"] or _is_slope(ccs):
            _keep(self._results, key, ccs)

    def of(self, key: Key) -> Subject:
        stated = self._experiment.ion_table(key.ion).intercept
        excitation, result = excitation_fields(key.excitation), self._results.get(key, {})
        return Subject(key.ion, self._experiment, excitation, result, stated)


class Watch:
    """One run. Decays are judged after 8, 16, 32... shots at one decay rate, to spare the time."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._subjects = experiment, Subjects(experiment)
        self._pools: dict[Key, DecayPool] = {}
        self._curves: dict[tuple[Any, ...], dict[Excitation, Point]] = {}

    def add(self, lines: Iterable[Line], excitation: Excitation) -> list[Record]:
        """Take one transient's lines, and give any `shape` and `populations` records now due."""
        records: list[Record] = []
        for line in lines:
            if line.name is None or line.name not in self._experiment.ions:
                continue
            if not DecayPool.can_use(line):
                continue
            key = Key.of(self._experiment, line.name, excitation)
            pool = self._pools.get(key)
            if pool is None or pool.pooled >= _LAST_LOOK or not pool.matches(line):
                pool = DecayPool()
            _keep(self._pools, key, pool)
            pool.add(line)
            if pool.pooled >= _FIRST_LOOK and pool.pooled.bit_count() == 1:
                records += self._judge(key, pool)
        return records

    def observe(self, kind: str, fields: Mapping[str, Any]) -> list[Record]:
        """Take any record. `ccs` and `ratio` at four or more energies give `energy_limit`."""
        if kind == "ccs":
            self._subjects.observe(fields)
        if kind not in ("ccs", "ratio") or not is_point(fields):
            return []
        points = self._curves.get(curve_of(fields), {})
        _keep(self._curves, curve_of(fields), points)
        excitation = excitation_of(fields)
        if fields["shots"] < _GROWTH_PER_REFIT * points.get(excitation, {}).get("shots", 0):
            return []
        _keep(points, excitation, fields)
        curve = Curve(list(points.values()))
        if distinct_energies(curve.column("energy_ev")) < FEWEST_ENERGIES:
            return []
        return [("energy_limit", curve.fields(curve.fit()))]

    def _judge(self, key: Key, pool: DecayPool) -> list[Record]:
        subject, profile = self._subjects.of(key), pool.profile()
        shape = judge_shape(profile, subject.intercept, subject.langevin_rate(profile))
        found = find_populations(profile, subject.intercept)
        return [
            ("shape", shape_fields(subject, profile, shape)),
            ("populations", populations_fields(subject, profile, found)),
        ]


def _is_slope(ccs: Mapping[str, Any]) -> bool:
    return bool(ccs["method"] == "slope" and ccs["ccs_a2"])


def _keep(held: dict[Name, Held], name: Name, value: Held) -> None:
    """Store it as the newest, and past the limit forget the oldest."""
    held.pop(name, None)
    held[name] = value
    if len(held) > _MOST_KEPT:
        del held[next(iter(held))]
