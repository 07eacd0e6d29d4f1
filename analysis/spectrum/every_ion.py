"""Find the ions of each shot, and keep a series for each. The daemon and `ccs --all` share it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...config.experiment import Experiment, IonTable
from ...dsp import InputError
from ...dsp.lines import Line
from ...dsp.lines.mixtures.catalogue import MOST_IONS, Entry
from ...dsp.lines.mixtures.following import Follower
from ...dsp.lines.mixtures.peaks import Peaks
from ...dsp.physics.constants import ANGSTROM2
from ...firmware_interfaces.transients import Transient
from ..calibrations.values import Calibrations
from ..linewidths.measurer import Measurer
from ..series import Analysis, Conditions
from ..series.shots import Fields, observations
from .naming import Suspect, matches, suspects_of

NO_CALIBRATION = (
    "holds no mass calibration, which charges need: give [analyzer] a `field` or a `calibration`"
)
# Without a pressure, so many of the tallest suspects of known cross section become standards.
_USUAL_STANDARDS = 3
_FIT_KEYS = (
    *("density_m3", "reference_decay_per_s", "decay_per_s", "decay_sd_per_s", "shots", "used"),
    *("fit_per_s", "fit_sd_per_s", "intercept_per_s", "reference"),
)
_SAME_SERIES = ("ion", "amplitude_v", "duration_us", "radius_mm")


class EveryIon:
    """`measure` a transient, `take` its lines with their conditions, and ask for the `results`.

    A line is named for its ion's number, such as "#12", but for that of the [lips] ion.
    `by_standards` says that there will be no pressure, so that standards are needed.
    """

    def __init__(
        self,
        experiment: Experiment,
        calibrations: Calibrations | None = None,
        *,
        by_standards: bool = False,
    ) -> None:
        self._experiment, self._by_standards = experiment, by_standards
        self._suspects = suspects_of(experiment)
        lips = experiment.lips
        self._probes = [experiment.ion_table(lips.ion)] if lips and lips.ion else []
        alone = experiment.with_ions(self._probes)
        self._of_probe = Measurer.for_series(alone, averages=False) if self._probes else None
        self._named: dict[int, Suspect] = {}
        self._mz_of: Callable[[float], float | None] = experiment.mz_of
        self._follower = Follower()
        self._catalogue = self._follower.catalogue
        self._analysis = Analysis(alone, calibrations, max_tracks=None)
        self._admitted: int | None = None

    @property
    def peaks(self) -> Peaks | None:
        """The lines of the last transient that was searched for ions."""
        return self._follower.peaks

    @property
    def ions(self) -> list[Entry]:
        return [entry for entry in self._catalogue.entries if entry.is_ion]

    @property
    def lacks_speeds(self) -> bool:
        return bool(self._analysis.problems)

    @property
    def problems(self) -> list[str]:
        """Why some ions have no cross section."""
        found = []
        if self.lacks_speeds:
            cure = "a `radius`, or an `amplitude` with a `duration` or a `sweep_rate`"
            found.append(f"the ions' speeds are unknown: give [excitation] {cure}")
        if self._catalogue.overflowed:
            found.append(f"only the first {MOST_IONS} ions are followed, and there are more")
        return found

    def mz_of(self, frequency_hz: float) -> float | None:
        """By the last transient's own calibration, or else by the config's."""
        return self._mz_of(frequency_hz)

    def look(self, transient: Transient, lines: Sequence[Line] | None = None) -> None:
        """Note the ions that a transient shows. `lines` are all of its own, if they are at hand."""
        rate_hz = transient.header.sample_rate_hz
        self._follower.look(transient.samples, rate_hz, self._calibration(transient), lines)

    def measure(self, transient: Transient, lines: Sequence[Line] | None = None) -> list[Line]:
        """A line for each known ion that the transient holds."""
        header, mz_of = transient.header, self._calibration(transient)
        found = self._follower.measure(
            transient.samples, header.sample_rate_hz, mz_of, header.clip_limits, lines
        )
        of_probe = self._of_probe.measure(transient) if self._of_probe else []
        return found + [replace(one.line, band=None) for one in of_probe]

    def take(self, lines: Iterable[Line], conditions: Conditions) -> None:
        self._admit()
        self._analysis.take(observations(lines, conditions))

    def found(self) -> list[Fields]:
        """Every ion in rising m/z, whether or not it has a result."""
        self._admit()
        return [
            {"ion": self._name(it), "number": it.number, "mz": it.mz, "charge": self._charge(it)}
            | {"last_mz": self._mz_of(it.lines_hz[-1]), "amplitude": max(it.amplitudes)}
            for it in sorted(self.ions, key=lambda entry: entry.mz)
        ]

    def unseen_suspects(self) -> list[str]:
        self._admit()
        seen = {suspect.table.name for suspect in self._named.values()}
        return [one.table.name for one in self._suspects if one.table.name not in seen]

    def results(self) -> list[Fields]:
        """`ccs` records in rising m/z, each with the points of its `fit`."""
        self._admit()
        analysis, of_lips = self._analysis, self.of_lips
        ions = {entry.name: entry for entry in self.ions if entry.number not in of_lips}
        views = {
            (view["method"] == "slope", *map(view.get, _SAME_SERIES)): view
            for view in (*analysis.views(brief=True), *analysis.ratio_views(brief=True))
        }
        rows = [
            self._row(
                row,
                ions[row["ion"]],
                views.get((row["method"] == "slope", *map(row.get, _SAME_SERIES))),
            )
            for kind, row in analysis.results()
            if kind == "ccs" and row["ion"] in ions
        ]
        return sorted(rows, key=lambda row: row["mz"])

    @property
    def revision(self) -> int:
        """It changes when `ion_list` may have."""
        return self._catalogue.changes

    def ion_list(self) -> list[Fields]:
        """All that is needed to go on following the ions, and to name their recorded shots."""
        return [
            {key: value for key, value in vars(entry).items() if key not in ("votes", "worth")}
            | {"votes": list(entry.votes.items())}
            for entry in self._catalogue.entries
        ]

    def restore(self, ion_list: Iterable[Mapping[str, Any]]) -> None:
        self._catalogue.restore(
            Entry(**{**ion, "votes": Counter(dict(ion["votes"]))}) for ion in ion_list
        )

    def _calibration(self, transient: Transient) -> Callable[[float], float | None]:
        header = transient.header
        self._mz_of = header.mz_of or self._experiment.mz_of
        if not (header.mz_of or self._mz_of(header.sample_rate_hz / 4)):
            raise InputError(f"{header.source} {NO_CALIBRATION}")
        return self._mz_of

    def _admit(self) -> None:
        """Tell the analysis what the catalogue has learnt."""
        if self._admitted == self._catalogue.changes:
            return
        self._admitted = self._catalogue.changes
        self._named = matches(self.ions, self._suspects, self._mz_of)
        standards = self.standards
        tables = [
            self._table(entry, entry.number in standards) for entry in self._catalogue.entries
        ]
        self._analysis.admit(self._experiment.with_ions([*self._probes, *tables]))

    @property
    def of_lips(self) -> set[int]:
        """The [lips] ion's number. It gives the density, and so has no cross section to gain."""
        return {n for n, one in self._named.items() if one.table in self._probes}

    @property
    def standards(self) -> set[int]:
        spectrum, of_lips = self._experiment.spectrum, self.of_lips
        known = [
            (n, one)
            for n, one in self._named.items()
            if one.table.reference_ccs and n not in of_lips
        ]
        if spectrum and spectrum.standards:
            return {number for number, one in known if one.table.name in spectrum.standards}
        # Numbers go to the tallest first.
        return set(sorted(dict(known))[:_USUAL_STANDARDS]) if self._by_standards else set()

    def _table(self, entry: Entry, is_standard: bool) -> IonTable:
        suspect = self._named.get(entry.number)
        own = {"name": entry.name, "mz": entry.probe_mz, "charge": self._charge(entry) or 1}
        own |= {"frequency": entry.probe_hz, "formula": None, "intercept": None}
        own |= {} if is_standard else {"reference_ccs": None, "reference_ccs_sd": None}
        return (suspect.table if suspect else _UNNAMED).model_copy(update=own)

    def _charge(self, entry: Entry) -> int | None:
        suspect = self._named.get(entry.number)
        return entry.charge or (suspect.charge if suspect else None)

    def _name(self, entry: Entry) -> str:
        if suspect := self._named.get(entry.number):
            return suspect.table.name
        return f"m/z {entry.mz:.4f}" + (f", z = {entry.charge}" if entry.charge else "")

    def _row(self, row: Fields, entry: Entry, view: Fields | None) -> Fields:
        suspect, charge = self._named.get(entry.number), self._charge(entry)
        known = suspect.table.reference_ccs if suspect else None
        reference = row["reference"]
        for number, standard in sorted(self._named.items(), reverse=True) if reference else ():
            reference = reference.replace(f"#{number} =", f"{standard.table.name} =")
        # Here a close neighbour is no mere note: its share of the signal is only modelled.
        flags = [flag for flag in row["flags"] if flag != "crowded"]
        flags += ["overlapped"] * ("crowded" in [*row["flags"], *row["notes"]])
        row = _without_replicates(row) if "overlapped" in flags else row
        return row | {
            "ion": self._name(entry),
            "number": entry.number,
            "mz": entry.mz,
            "charge": charge,
            # It goes as the mass, which a line alone does not tell.
            "energy_ev": row["energy_ev"] if charge else None,
            "lines": len(entry.lines_hz),
            "frequency_hz": entry.probe_hz,
            "snr": entry.snr,
            "known_ccs_a2": known and known / ANGSTROM2,
            "reference": reference,
            "fit": view and {key: view[key] for key in _FIT_KEYS if key in view},
            "flags": flags,
            "notes": [note for note in row["notes"] if note != "crowded"],
        }


def _without_replicates(row: Fields) -> Fields:
    """What a neighbour leaves is the same in each shot of a pressure, and does not average out."""
    value, times = row["ccs_a2"], math.sqrt(row["shots"] / max(row["pressures"], 1))
    if value is None or row["ccs_sd_a2"] is None:
        return row
    ends = {key: value + times * (row[key] - value) for key in ("ccs_low_a2", "ccs_high_a2")}
    return row | ends | {"ccs_sd_a2": times * row["ccs_sd_a2"]}


_UNNAMED = IonTable(name="?", mz=1.0, charge=1)
