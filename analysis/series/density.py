"""From what was read of the gas to the density in the cell, and what that costs in certainty."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean

from ...config.experiment import Experiment
from ...dsp.methods.budget import Budget
from ...dsp.methods.lips import Bracket
from ...dsp.physics import number_density
from ..calibrations.values import Calibrations, Reference
from .assumptions import speed_error, speed_ratio_error
from .probe import SETTINGS, Probe
from .shots import Conditions, is_positive
from .tracks import Axis, Reading

_THIS_RUN = "this run"


@dataclass(frozen=True)
class DensitySource:
    """density = `offset_m3` + `gain` x the place on an axis. No gain means no density."""

    name: str
    budget: Budget = field(default_factory=Budget)
    gain: float | None = 1.0
    offset_m3: float = 0.0
    # Whether the place of zero density is known, and with it the meaning of an intercept.
    zero_known: bool = True
    calibration: str | None = None
    difference: float | None = None
    references: tuple[Reference, ...] = ()
    flags: tuple[str, ...] = ()

    @property
    def zero(self) -> float:
        """The place on the axis at which there is no gas."""
        return -self.offset_m3 / self.gain if self.gain else 0.0


def raw_readings(conditions: Conditions, temperature_k: float) -> dict[Axis, Reading]:
    """A shot's place on each axis that its conditions give."""
    cell_pa = conditions.cell_pa
    places = {
        Axis.DENSITY: conditions.cell_m3,
        Axis.PRESSURE: None if cell_pa is None else number_density(cell_pa, temperature_k),
        Axis.VALVE: conditions.valve_s,
        Axis.GAUGE: conditions.gauge_m3,
    }
    readings = {}
    for axis, place in places.items():
        if place is not None and (place == 0 or is_positive(place)):
            of_cell = 0.0 if axis is Axis.VALVE else conditions.cell_relative_sd * place
            sd = conditions.gauge_sd_m3 if axis is Axis.GAUGE else of_cell
            readings[axis] = Reading(place, sd if is_positive(sd) else None)
    return readings


class Densities:
    """Calibration files convert each reading as it comes. A run's own calibration is still
    improving then, so it converts the fitted line instead. Files take precedence."""

    def __init__(self, experiment: Experiment, files: Calibrations) -> None:
        self._experiment, self._files = experiment, files.lips
        self._filed = Bracket([file.curve for file in files.lips])
        settings = {file.curve.setting for file in files.lips}
        self._filed_axis = next((axis for axis in SETTINGS if SETTINGS[axis] in settings), None)

    def readings(self, conditions: Conditions) -> dict[Axis, Reading]:
        readings = raw_readings(conditions, self._experiment.gas.temperature)
        if self._filed_axis and (raw := readings.pop(self._filed_axis, None)):
            density = self._filed.density(raw.value)
            flags = () if self._filed.covers(raw.value) else ("outside_calibration",)
            sd = None if raw.sd is None else raw.sd * self._filed.gain
            readings[self._filed_axis] = Reading(density if density > 1 else 0.0, sd, flags)
        return readings

    def source(self, axis: Axis, probe: Probe | None) -> DensitySource:
        if axis is self._filed_axis:
            return self._from_files(axis)
        reference = probe.reference if probe else None
        if probe and reference and axis is Axis.PROBE:
            origin = probe.origin()
            return DensitySource(
                axis.value,
                self._lips_budget(0.0, [reference]),
                offset_m3=-origin.y / (probe.rate_per_density or 1.0) if origin else 0.0,
                zero_known=origin is not None,
                references=(reference,),
            )
        if probe and reference and axis in SETTINGS and (bracket := probe.bracket(axis)):
            return DensitySource(
                f"lips_{axis}",
                self._lips_budget(bracket.relative_sd, [reference]),
                bracket.gain,
                bracket.offset_m3,
                zero_known=axis is Axis.GAUGE or probe.origin() is not None,
                calibration=_THIS_RUN,
                difference=bracket.difference,
                references=(reference,),
                flags=bracket.flags,
            )
        return self._as_read(axis)

    def _from_files(self, axis: Axis) -> DensitySource:
        references = [file.reference for file in self._files]
        # A bent curve is followed point by point, so that its bend is no reason for doubt.
        bracket = Bracket([file.curve.without("nonlinear") for file in self._files])
        return DensitySource(
            f"lips_{axis}",
            self._lips_budget(bracket.relative_sd, references),
            zero_known=all(file.intercept_per_s is not None for file in self._files),
            calibration=" and ".join(file.name for file in self._files),
            difference=bracket.difference,
            references=tuple(references),
            flags=bracket.flags,
        )

    def _as_read(self, axis: Axis) -> DensitySource:
        experiment, stated = self._experiment, self._experiment.uncertainty
        if axis in (Axis.VALVE, Axis.PROBE):
            return DensitySource(axis.value, gain=None, flags=("no_calibration",))
        temperature = 0.0 if axis is Axis.DENSITY else stated.temperature
        budget = Budget(
            stated.pressure, temperature / experiment.gas.temperature, speed_error(experiment)
        )
        awaited = axis is Axis.GAUGE and experiment.lips is not None
        return DensitySource(axis.value, budget, flags=("no_calibration",) if awaited else ())

    def _lips_budget(self, of_calibration: float, references: Iterable[Reference]) -> Budget:
        """The speeds cancel, but for their ratio and the energy at which the reference is read."""
        errors = [(reference.relative_sd, reference.speed_sensitivity) for reference in references]
        of_reference, sensitivity = (fmean(column) for column in zip(*errors, strict=True))
        of_speed = sensitivity * speed_error(self._experiment)
        of_speed = math.hypot(of_speed, speed_ratio_error(self._experiment))
        return Budget(density=of_calibration, speed=of_speed, reference=of_reference)
