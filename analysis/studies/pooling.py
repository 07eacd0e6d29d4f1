"""Fit transient files, and pool their decays by ion, excitation and decay rate."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...config.experiment import Experiment
from ...dsp import InputError
from ...dsp.lines import Line, Target
from ...dsp.lines.shapes import DecayPool, Profile
from ...firmware_interfaces.files import ReadOptions, read_transients
from ...firmware_interfaces.transients import Transient
from ..calibrations.files import load_calibrations
from ..linewidths.measurer import Measurer
from ..linewidths.steady import Steady
from ..series import Analysis, Conditions
from ..series.shots import observations
from ..series.tracks import Key
from .decays import Subject
from .watch import Subjects

Source = tuple[Path, Conditions]
Shot = tuple[Transient, Conditions]

# Weak shots are averaged until each average has a signal-to-noise ratio of about 60.
_WANTED_PRECISION = 0.05
_MOST_AVERAGED = 64


class Pooling:
    """The config's ions, or `targets`, or with neither the strongest line of the first record."""

    def __init__(self, config: Experiment | None, targets: Sequence[Target] = ()) -> None:
        self._config = config if config and config.ion and not targets else None
        self._targets = targets
        self._analysis = self._config and Analysis(self._config, load_calibrations(self._config))
        self._pools: dict[Key | int, list[DecayPool]] = {}
        self.doubts: dict[str, None] = {}
        self._files: dict[int, dict[str, None]] = {}
        self._left_out: Counter[str] = Counter()

    def read(
        self,
        sources: Sequence[Source],
        options: ReadOptions,
        progress: Callable[[Iterable[Shot], int], Iterable[Shot]],
    ) -> None:
        counts = [len(read_transients(path, options)) for path, _ in sources]
        measurer, first, steady = None, None, Steady()
        longest = max(min(_MOST_AVERAGED, sum(counts) // 4), 1)
        for transient, conditions in progress(_records(sources, options), sum(counts)):
            header = transient.header
            self.doubts |= dict.fromkeys(header.flags)
            if measurer is None or first is None:
                measurer, first = self._measurer(transient, longest), header
            gas = conditions.gauge_m3 or conditions.cell_pa or conditions.cell_m3
            measurer.enter((steady.level(gas or conditions.valve_s), conditions.excitation))
            # As one stream, so that weak shots are averaged from file to file.
            joined = replace(header, source="", frequency_of=first.frequency_of)
            try:
                measured = measurer.measure(Transient(joined, transient.samples))
            except InputError as error:
                raise InputError(f"{header.source}{error}") from None
            self._take([one.line for one in measured], conditions, header.source)

    def profiles(self, intercept_per_s: float | None = None) -> list[tuple[Subject, Profile]]:
        if not self._pools:
            reasons = ", ".join(self._left_out) or "no line"
            raise InputError(
                f"no record holds a line whose decay can be judged ({reasons}): "
                "look at one with `crafti fit`"
            )
        subjects = self._config and Subjects(self._config)
        if subjects and self._analysis:
            for kind, fields in self._analysis.results():
                if kind == "ccs":
                    subjects.observe(fields)
        unnamed = Subject(None, stated_intercept=intercept_per_s)
        return [
            (subjects.of(key) if subjects and isinstance(key, Key) else unnamed, pool.profile())
            for key, pools in self._pools.items()
            for pool in pools
        ]

    @property
    def files(self) -> list[list[str]]:
        """For each of the `profiles`, where its shots came from."""
        return [list(self._files[id(pool)]) for pools in self._pools.values() for pool in pools]

    @property
    def notes(self) -> list[str]:
        """A weak shot is not lost, as it goes into an average."""
        lost = [(why, count) for why, count in self._left_out.items() if why != "weak"]
        return [f"lines left out as {why}: {count}" for why, count in lost]

    def _measurer(self, first: Transient, max_shots: int) -> Measurer:
        targets = self._targets
        if not targets and self._config is None:
            lines = [one.line for one in Measurer().measure(first) if one.line.usable]
            strongest = max(lines, key=lambda line: line.snr or 0, default=None)
            if strongest is None or strongest.frequency_hz is None:
                raise InputError(
                    f"{first.header.source}: no line stands out: give --near or --config"
                )
            targets = [Target(strongest.frequency_hz)]
        return Measurer(
            self._config,
            targets=targets,
            max_shots=max_shots,
            wanted_precision=_WANTED_PRECISION,
            outlines=True,
        )

    def _take(self, lines: list[Line], conditions: Conditions, source: str) -> None:
        if self._analysis:
            self._analysis.take(observations(lines, conditions))
        for place, line in enumerate(lines):
            if not DecayPool.can_use(line):
                self._left_out[
                    "weak" if "weak" in line.flags else ", ".join(line.flags) or "too short"
                ] += 1
                continue
            named = (
                self._config
                and line.name
                and Key.of(self._config, line.name, conditions.excitation)
            )
            pools = self._pools.setdefault(named or place, [])
            pool = next((pool for pool in pools if pool.matches(line)), None)
            if pool is None:
                pools.append(pool := DecayPool())
            pool.add(line)
            self._files.setdefault(id(pool), {})[source] = None


def _records(sources: Sequence[Source], options: ReadOptions) -> Iterator[Shot]:
    for path, conditions in sources:
        for transient in read_transients(path, options):
            excitation = transient.header.excitation.overridden_by(conditions.excitation)
            yield transient, replace(conditions, excitation=excitation)
