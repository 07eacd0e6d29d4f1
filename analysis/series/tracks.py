"""The shots of one ion at one excitation, against each measure of the gas that came with them."""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from ...config.experiment import Experiment
from ...dsp.lines.outline import Outline
from ...dsp.methods.series import DecaySeries
from ...dsp.physics import Excitation
from .motion import Motion, motion_of
from .shots import Observation, is_positive


class Axis(StrEnum):
    """What a decay rate is plotted against, the most trusted first."""

    DENSITY = "stated_density"
    PRESSURE = "stated_pressure"
    PROBE = "lips"
    VALVE = "valve"
    GAUGE = "gauge"


@dataclass(frozen=True)
class Reading:
    """A shot's place on one axis."""

    value: float
    sd: float | None = None
    flags: tuple[str, ...] = ()
    # Of the line whose decay rate, times `per_rate`, is the value.
    snr: float | None = None
    outline: Outline | None = None
    per_rate: float = 1.0


@dataclass(frozen=True)
class Key:
    ion: str
    excitation: Excitation

    @classmethod
    def of(cls, experiment: Experiment, ion: str, override: Excitation) -> "Key":
        """Only in an ICR does the excitation set the speed."""
        if experiment.analyzer.kind != "icr":
            return cls(ion, Excitation())
        own = experiment.excitation_of(ion).overridden_by(override)
        return cls(ion, _rounded(own.amplitude_v, own.duration_s, own.radius_m))


@lru_cache(256)
def _rounded(*values: float | None) -> Excitation:
    """Seven digits, so that a value that went through another unit or a float32 is the same."""
    return Excitation(*(float(f"{value:.6e}") if is_positive(value) else None for value in values))


class Track:
    def __init__(self, experiment: Experiment, key: Key) -> None:
        self.key = key
        self.table = experiment.ion_table(key.ion)
        self.ion = experiment.ions[key.ion]
        self.series: dict[Axis, DecaySeries] = {}
        self.frequency_hz = experiment.ion_frequency(key.ion)
        self._analyzer, self._gas = experiment.analyzer.build(), experiment.gas.build()
        self._frequencies = 0
        self.missed = 0

    @property
    def motion(self) -> Motion:
        return motion_of(
            self._analyzer, self.ion, self._gas, self.key.excitation, self.frequency_hz
        )

    def see(self, seen: Observation) -> None:
        """Follow the mean frequency, which sets the speed in an electrostatic trap."""
        if seen.frequency_hz and is_positive(seen.frequency_hz):
            self._frequencies += 1
            mean = self.frequency_hz or 0.0
            self.frequency_hz = mean + (seen.frequency_hz - mean) / self._frequencies

    def add(self, seen: Observation, readings: dict[Axis, Reading]) -> None:
        for axis, x in readings.items():
            if axis not in self.series:
                self.series[axis] = DecaySeries(paired=axis is Axis.PROBE)
            flags = dict.fromkeys((*seen.flags, *x.flags))
            self.series[axis].add(
                x.value,
                seen.decay_per_s,
                x.sd,
                seen.decay_sd_per_s,
                flags,
                seen.label,
                seen.snr,
                x.snr,
                outline=seen.outline,
                x_outline=x.outline,
                x_per_rate=x.per_rate,
            )
            self.series[axis].missed = self.missed

    def miss(self) -> None:
        self.missed += 1
        for series in self.series.values():
            series.missed = self.missed

    def axes(self) -> list[Axis]:
        """The axes that hold at least half as many shots as the fullest, the most trusted first."""
        most = max((series.count for series in self.series.values()), default=0)
        return [
            axis for axis in Axis if axis in self.series and 2 * self.series[axis].count >= most
        ]
