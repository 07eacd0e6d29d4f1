"""From transients to `linewidth` rows. `crafti fit` and the daemon both come through here."""

import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from ...dsp import InputError
from ...dsp.lines import Line, LineEstimator, Target
from ...dsp.lines.results import LineFlag
from ...firmware_interfaces.files import ReadOptions, read_transients
from ...firmware_interfaces.files.reading import check_samples
from ...firmware_interfaces.transients import Chunk, Transient, TransientHeader

if TYPE_CHECKING:
    from ...config.experiment import Experiment

Method = Literal["time_domain", "lorentzian"]
Check = Callable[[], object] | None

# Of the frequency: more than a trap's own shifts, and about one proton at m/z 330 in an ICR.
_MISPLACED = 0.003


@dataclass(frozen=True)
class Measurement:
    """One line of one transient. `row` holds the fields of a `linewidth` record."""

    header: TransientHeader
    line: Line
    row: dict[str, Any]


def linewidth_row(
    line: Line, header: TransientHeader, mz_of: Callable[[float], float | None] | None = None
) -> dict[str, Any]:
    """The source's own calibration gives m/z, and failing that `mz_of`."""
    mz_of = header.mz_of or mz_of
    return {
        "source": header.source,
        "record": header.record,
        "ion": line.name,
        "frequency_hz": line.frequency_hz,
        "frequency_sd_hz": line.frequency_sd_hz,
        "mz": mz_of(line.frequency_hz) if mz_of and line.frequency_hz else None,
        "decay_per_s": line.decay_per_s,
        "decay_sd_per_s": line.decay_sd_per_s,
        "fwhm_hz": line.fwhm_hz,
        "drift_hz_per_s": line.drift_hz_per_s,
        "amplitude": line.amplitude,
        "snr": line.snr,
        "shots": line.shots,
        "flags": [*map(str, line.flags), *header.flags],
    } | ({"outline": line.outline.fields()} if line.outline else {})


class Measurer:
    """Measures `targets`, or else the experiment's ions, or else every line that it finds.

    Lines are tracked through a stream or through one file's records. Each watched file starts
    afresh and is not averaged, so that it gives live exactly what it gives offline. Only a series
    needs `outlines`.
    """

    def __init__(
        self,
        experiment: "Experiment | None" = None,
        *,
        targets: Sequence[Target] = (),
        method: Method = "time_domain",
        max_shots: int = 1,
        wanted_precision: float = 0.05,
        outlines: bool = False,
    ) -> None:
        self._experiment = experiment
        self._targets = tuple(targets)
        self._method = method
        self._max_shots = max_shots
        self._wanted_precision = wanted_precision
        self._outlines = outlines
        self._estimator: LineEstimator | None = None
        self._header: TransientHeader | None = None
        self._epoch: Hashable = None

    @classmethod
    def for_series(
        cls, experiment: "Experiment", *, method: Method = "time_domain", averages: bool = True
    ) -> "Measurer":
        limits = experiment.averaging
        return cls(
            experiment,
            method=method,
            max_shots=limits.max_shots if averages and method == "time_domain" else 1,
            wanted_precision=limits.precision,
            outlines=True,
        )

    def measure(self, transient: Transient) -> list[Measurement]:
        return self.feed(Chunk(transient.header, 0, transient.samples)) or []

    def measure_unchecked(self, transient: Transient) -> list[Measurement]:
        """Of a record that was read unchecked. It is searched only if the fit gives cause."""
        samples = transient.samples
        check = partial(check_samples, samples) if samples.dtype.kind == "f" else None
        return self._feed(Chunk(transient.header, 0, samples), check) or []

    def feed(self, chunk: Chunk) -> list[Measurement] | None:
        """Take the next chunk of a transient. After its last, answer with the measurements."""
        return self._feed(chunk, None)

    def _feed(self, chunk: Chunk, check: Check) -> list[Measurement] | None:
        header = chunk.header
        try:
            lines = self._fit(chunk, check)
        except InputError as error:
            raise InputError(f"{header.source}: record {header.record}: {error}") from None
        if lines is None:
            return None
        if self._experiment and not self._targets:
            lines = [_with_place_judged(line, self._experiment, header) for line in lines]
        mz_of = self._experiment.mz_of if self._experiment else None
        return [Measurement(header, line, linewidth_row(line, header, mz_of)) for line in lines]

    def enter(self, epoch: Hashable) -> None:
        """Shots are averaged only with those just before them in an equal `epoch`."""
        if epoch != self._epoch and self._estimator is not None:
            self._estimator.forget_shots()
        self._epoch = epoch

    def _fit(self, chunk: Chunk, check: Check) -> list[Line] | None:
        header = chunk.header
        if chunk.offset == 0:
            estimator = self._estimator_for(header)
            if chunk.last:
                return estimator.fit(
                    chunk.samples, header.sample_rate_hz, header.clip_limits, check=check
                )
            estimator.begin(header.sample_rate_hz, header.length, header.clip_limits)
        if self._estimator is None:
            return None
        self._estimator.feed(chunk.samples)
        return self._estimator.finish() if chunk.last else None

    def _estimator_for(self, header: TransientHeader) -> LineEstimator:
        previous, self._header = self._header, header
        if self._estimator is None or previous is None or not _continues(previous, header):
            self._estimator = None
            targets = self._targets
            if self._experiment is not None and not targets:
                targets = self._experiment.targets(header.frequency_of)
            self._estimator = LineEstimator(
                targets,
                method=self._method,
                max_shots=1 if header.receipt else self._max_shots,
                wanted_precision=self._wanted_precision,
                outlines=self._outlines,
            )
        elif previous.excitation != header.excitation:
            self._estimator.forget_shots()
        return self._estimator


def _with_place_judged(line: Line, experiment: "Experiment", header: TransientHeader) -> Line:
    if line.name is None or not line.frequency_hz:
        return line
    # Outside an ICR, a stated frequency is all that places the ion, and is only where to look.
    if experiment.ion_table(line.name).frequency and experiment.analyzer.kind != "icr":
        return line
    by_mz = (header.frequency_of or experiment.frequency_of)(experiment.ions[line.name].mz)
    places = filter(None, (by_mz, experiment.ion_frequency(line.name, header.frequency_of)))
    if any(abs(line.frequency_hz / place - 1) <= _MISPLACED for place in places):
        return line
    return replace(line, flags=(*line.flags, LineFlag.MISPLACED))


def _continues(previous: TransientHeader, header: TransientHeader) -> bool:
    if header.receipt and header.record == 0:
        return False
    if header.source != previous.source and not _both_saved(previous, header):
        return False
    return header.frequency_of == previous.frequency_of


def _both_saved(previous: TransientHeader, header: TransientHeader) -> bool:
    """A saved run has a file for each shot of what was one stream."""
    return previous.source.endswith(".transient") and header.source.endswith(".transient")


def measure_file(
    path: str | os.PathLike[str],
    experiment: "Experiment | None" = None,
    options: ReadOptions | None = None,
    *,
    targets: Sequence[Target] = (),
    method: Method = "time_domain",
) -> Iterator[list[Measurement]]:
    """The measurements of each record of a file in turn."""
    measurer = Measurer(experiment, targets=targets, method=method)
    return map(measurer.measure, read_transients(path, options))
