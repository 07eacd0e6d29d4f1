"""The analysis of one run, shot by shot. The daemon and the offline commands share it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...config.experiment import Experiment
from ...dsp.lines.results import Line
from ..calibrations.values import Calibrations
from .assumptions import with_predicted_standards
from .density import Densities, raw_readings
from .intercepts import Intercepts
from .pairs import Pair, standard_fields
from .plausibility import doubts_of
from .probe import Probe
from .shots import Conditions, Fields, Observation, is_positive, observations, recorded_shots
from .slopes import Slope
from .tracks import Axis, Key, Reading, Track

Record = tuple[str, Fields]


class Analysis:
    """Lines and conditions in; `ccs`, `ratio` and LIPS `pressure` records out.

    Ratios are taken to `reference` if given, or else to each ion with a known cross section, or
    else to the first ion. Past `max_tracks` pairs of ion and excitation, the stalest is forgotten.
    """

    def __init__(
        self,
        experiment: Experiment,
        calibrations: Calibrations | None = None,
        *,
        reference: str | None = None,
        max_tracks: int | None = 128,
    ) -> None:
        self._files = calibrations or Calibrations()
        experiment = with_predicted_standards(experiment, self._files.predicted)
        self._experiment, self._max_tracks = experiment, max_tracks or math.inf
        self._densities = Densities(experiment, self._files)
        self._intercepts = Intercepts(experiment)
        self._probe_ion = experiment.lips.ion if experiment.lips else None
        analytes = [table for table in experiment.ion if table.name != self._probe_ion]
        standards = [table for table in analytes if table.reference_ccs] or analytes[:1]
        chosen = [experiment.ion_table(reference)] if reference is not None else standards
        self._references = [table.name for table in chosen]
        self._tracks: dict[Key, Track] = {}
        self._probes: dict[Key, Probe] = {}
        self._pairs: dict[Key, dict[Key, Pair]] = {}

    def admit(self, experiment: Experiment) -> None:
        """Carry on with more ions, or more knowledge of them. Ratios go to its standards alone."""
        self._experiment = self._intercepts.experiment = experiment
        known = (table.name for table in experiment.ion if table.reference_ccs)
        self._references = [name for name in known if name != self._probe_ion]
        for key, track in self._tracks.items():
            track.table, track.ion = experiment.ion_table(key.ion), experiment.ions[key.ion]

    def add(self, lines: Iterable[Line], conditions: Conditions) -> list[Record]:
        """Take one transient's lines, and give the results that they change."""
        shot = observations(lines, conditions)
        keys = self.take(shot)
        return [("pressure", one) for one in self.pressures(shot)] + self.results_after(keys)

    def results_after(self, taken: Iterable[Key]) -> list[Record]:
        """The results that have changed, given the keys that `take` returned."""
        keys = list(dict.fromkeys(taken))
        if any(key.ion == self._probe_ion for key in keys):
            # A better calibration changes every ion's result.
            keys = [*{key.ion: key for key in self._tracks}.values()]
        return [record for key in keys if key in self._tracks for record in self._results_of(key)]

    def take(self, shot: Sequence[Observation]) -> list[Key]:
        """Take one shot without fitting anything."""
        keyed, missed = {}, []
        for seen in self._known(shot):
            if seen.missed:
                missed.append(self._key(seen))
            else:
                keyed[self._key(seen)] = seen
        for key in missed:
            (self._probe(key).track if key.ion == self._probe_ion else self._track(key)).miss()
        of_probe: dict[Axis, Reading] = {}
        for key, seen in keyed.items():
            if key.ion == self._probe_ion:
                of_probe = self._take_probe(key, seen, alone=len(keyed) == 1)
        analytes = {key: seen for key, seen in keyed.items() if key.ion != self._probe_ion}
        for key, seen in analytes.items():
            track = self._track(key)
            track.see(seen)
            if self._experiment.analyzer.kind != "orbitrap":
                track.add(seen, self._densities.readings(seen.conditions) | of_probe)
        self._take_pairs(analytes)
        self._forget_the_stalest()
        return [*keyed, *missed]

    def pressures(self, shot: Iterable[Observation]) -> list[Fields]:
        """The LIPS pressure of a shot that has been taken, by the intercept known now."""
        seen_probes = (s for s in self._known(shot) if s.ion == self._probe_ion and not s.missed)
        return [self._probes[self._key(seen)].pressure(seen) for seen in seen_probes]

    def results(self) -> list[Record]:
        """Every result as it stands, in the order of the config's ions."""
        return [record for key in self._keys_in_order() for record in self._results_of(key)]

    def views(self, *, brief: bool = False) -> list[Fields]:
        """The points and the line of each fit against density. Their size is bounded.

        `brief` ones leave out the drawing of the envelope.
        """
        slopes = (self._slope(key) for key in self._keys_in_order())
        return [view for slope in slopes if slope and (view := slope.view(brief=brief))]

    def ratio_views(self, *, brief: bool = False) -> list[Fields]:
        pairs = (self._pairs.get(key, {}).values() for key in self._keys_in_order())
        return [pair.view(brief=brief) for of_ion in pairs for pair in of_ion]

    @property
    def probe(self) -> Probe | None:
        """The LIPS ion, at the excitation that most of its shots had."""
        return max(
            (p for p in self._probes.values() if p.shots), key=lambda p: p.shots, default=None
        )

    @property
    def problems(self) -> list[str]:
        """Why an ion's speed is unknown."""
        tracks = [*self._tracks.values(), *(probe.track for probe in self._probes.values())]
        return [problem for track in tracks if (problem := track.motion.problem)]

    def new_run(self) -> None:
        """Forget the shots, but not the intercepts that they gave."""
        self.results()
        for held in (self._tracks, self._probes, self._pairs):
            held.clear()

    def replay(self, linewidths: Iterable[Mapping[str, Any]]) -> None:
        """Carry on a run from its `linewidth` records, oldest first."""
        for shot in recorded_shots(linewidths):
            self.take(shot)

    def remember(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Take the last known intercepts from `ccs`, `fit` and `pressure` records, oldest first."""
        for fields in records:
            self._intercepts.recall(fields)

    def _known(self, shot: Iterable[Observation]) -> list[Observation]:
        plain = self._experiment.analysis.estimator == "exponential"
        known = (seen for seen in shot if seen.ion in self._experiment.ions)
        return [seen.as_exponential() if plain else seen for seen in known]

    def _track(self, key: Key) -> Track:
        track = self._tracks.pop(key, None)
        self._tracks[key] = track or Track(self._experiment, key)
        return self._tracks[key]

    def _probe(self, key: Key) -> Probe:
        probe = self._probes.pop(key, None)
        self._probes[key] = probe or Probe(self._experiment, key, self._intercepts, self._files)
        return self._probes[key]

    def _key(self, seen: Observation) -> Key:
        return Key.of(self._experiment, seen.ion, seen.conditions.excitation)

    def _keys_in_order(self) -> list[Key]:
        places = {name: place for place, name in enumerate(self._experiment.ions)}
        tracks = self._tracks
        return sorted(tracks, key=lambda key: (places[key.ion], tracks[key].motion.pace or 0))

    def _take_probe(self, key: Key, seen: Observation, *, alone: bool) -> dict[Axis, Reading]:
        """Returns the shot's density, with the intercept still in, for the ions beside it."""
        probe = self._probe(key)
        readings = raw_readings(seen.conditions, self._experiment.gas.temperature)
        begun = any(track.series for track in self._tracks.values())
        probe.add(seen, readings, late=begun or not alone)
        if not (rate := probe.rate_per_density) or not is_positive(seen.decay_per_s / rate):
            return {}
        sd = seen.decay_sd_per_s and seen.decay_sd_per_s / rate
        return {
            Axis.PROBE: Reading(
                seen.decay_per_s / rate, sd, seen.flags, seen.snr, seen.outline, 1 / rate
            )
        }

    def _take_pairs(self, analytes: dict[Key, Observation]) -> None:
        for other, reference in analytes.items():
            if other.ion not in self._references:
                continue
            for key, seen in analytes.items():
                if key.ion == other.ion or self._comes_first(key.ion, other.ion):
                    continue
                pairs = self._pairs.setdefault(key, {})
                if other not in pairs:
                    tracks = self._tracks[key], self._tracks[other]
                    pairs[other] = Pair(self._experiment, *tracks, self._intercepts)
                pairs[other].add(seen, reference)

    def _comes_first(self, ion: str, reference: str) -> bool:
        """Of two standards the later is measured against the earlier, as a check, not both ways."""
        return ion in self._references[: self._references.index(reference)]

    def _forget_the_stalest(self) -> None:
        while len(self._tracks) > self._max_tracks:
            stalest = next(iter(self._tracks))
            del self._tracks[stalest]
            self._pairs.pop(stalest, None)
            for pairs in self._pairs.values():
                pairs.pop(stalest, None)
        while len(self._probes) > self._max_tracks:
            del self._probes[next(iter(self._probes))]

    def _slope(self, key: Key) -> Slope | None:
        return Slope.of(self._tracks[key], self._densities, self.probe, self._intercepts)

    def _results_of(self, key: Key) -> list[Record]:
        records: list[Record] = []
        if slope := self._slope(key):
            records.append(("ccs", slope.fields(self._experiment, self._files.scale)))
        pairs = list(self._pairs.get(key, {}).values())
        records += [("ratio", pair.fields()) for pair in pairs]
        if by_standards := standard_fields(self._experiment, pairs, self._files.scale):
            records.append(("ccs", by_standards))
        for _, fields in records:
            fields["flags"] += doubts_of(fields)
        return records
