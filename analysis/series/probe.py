"""The LIPS ion of a run: the pressure of each of its shots, and the calibration that they make."""

import math
from dataclasses import replace

from ...config.experiment import Experiment
from ...dsp.methods.level_fit import Origin, SeriesFit
from ...dsp.methods.lips import Bracket, DensityCurve, Setting, calibrate_density, lips_density
from ...dsp.physics import gas_pressure
from ...dsp.physics.constants import ANGSTROM2, ELECTRON_VOLT
from ..calibrations.values import Calibrations, Reference
from .assumptions import lips_reference
from .intercepts import Intercepts
from .shots import Fields, Observation, excitation_fields, scaled
from .tracks import Axis, Key, Reading, Track

SETTINGS: dict[Axis, Setting] = {Axis.GAUGE: "gauge", Axis.VALVE: "valve"}
_UNFINISHED = {"single_pressure", "negative_slope", "imprecise", "no_error_estimate"}
# Each shot gives a pressure, and a fit of the whole series for each would hold up a fast stream.
_SHOTS_A_FIT = 64


class Probe:
    """The shots of the LIPS ion at one excitation.

    Those that come before the first shot of any other ion are the calibration before the series,
    and the rest are the one after it.
    """

    def __init__(
        self, experiment: Experiment, key: Key, intercepts: Intercepts, files: Calibrations
    ) -> None:
        self._experiment, self._intercepts, self._files = experiment, intercepts, files
        self.track, self._before, self._after = (Track(experiment, key) for _ in range(3))
        self.shots = self._shots_fitted = 0

    def add(self, seen: Observation, readings: dict[Axis, Reading], *, late: bool) -> None:
        self.shots += 1
        self.track.see(seen)
        self.track.add(seen, readings)
        (self._after if late else self._before).add(seen, readings)

    @property
    def reference(self) -> Reference | None:
        """None when the ion's speed is unknown."""
        motion = self.track.motion
        if motion.energy_j is None:
            return None
        reference = lips_reference(self._experiment, self.track.table, motion.energy_j)
        flags = (*reference.flags, *motion.flags)
        return replace(reference, flags=flags, doubled_speed=motion.doubled)

    @property
    def rate_per_density(self) -> float | None:
        reference, speed = self.reference, self.track.motion.speed_m_s
        return reference.ccs_m2 * speed if reference and speed else None

    def origin(self) -> Origin | None:
        """The ion's decay rate without gas, from the best source there is."""
        self._shots_fitted = self.shots
        # A valve's series cannot tell the intercept from the gas that is left between pulses.
        for axis in (Axis.GAUGE, Axis.PRESSURE, Axis.DENSITY):
            if axis in self.track.series:
                known = self._intercepts.known(self.track.key)
                self._intercepts.learn(self.track.key, self.track.series[axis].fit(known))
        return self._last_origin()

    def _last_origin(self) -> Origin | None:
        if known := self._intercepts.known(self.track.key):
            return known
        filed = (c.intercept_per_s for c in self._files.lips[::-1] if c.ion == self.track.key.ion)
        return next((Origin(rate) for rate in filed if rate is not None), None)

    def fit(self, axis: Axis) -> SeriesFit:
        return self.track.series[axis].fit(self.origin())

    def curve(self, axis: Axis, fit: SeriesFit) -> DensityCurve | None:
        reference, speed, origin = self.reference, self.track.motion.speed_m_s, self.origin()
        if reference is None or speed is None or fit.line.slope <= 0:
            return None
        intercept = origin.y if origin else None
        return calibrate_density(fit, SETTINGS[axis], reference.ccs_m2, speed, intercept)

    def bracket(self, axis: Axis) -> Bracket | None:
        """Before and after if both are whole calibrations, or else all the shots as one."""
        if axis not in self.track.series:
            return None
        parts = [part.series[axis] for part in (self._before, self._after) if axis in part.series]
        fits = [part.fit() for part in parts] if len(parts) == 2 else []
        if not fits or any(not _UNFINISHED.isdisjoint(fit.flags) for fit in fits):
            fits = [self.fit(axis)]
        curves = [curve for fit in fits if (curve := self.curve(axis, fit))]
        return Bracket(curves) if curves else None

    def pressure(self, seen: Observation) -> Fields:
        """The body of a `pressure` record."""
        is_recent = self.shots - self._shots_fitted <= min(self.shots // 16, _SHOTS_A_FIT)
        origin = self._last_origin() if is_recent else self.origin()
        reference, motion = self.reference, self.track.motion
        flags = [*seen.flags, *(reference or motion).flags, *([] if origin else ["zero_intercept"])]
        density = density_sd = None
        if reference and motion.speed_m_s:
            per_density = reference.ccs_m2 * motion.speed_m_s
            own = (origin or Origin()).seen_from(seen.decay_per_s)
            density = lips_density(seen.decay_per_s, reference.ccs_m2, motion.speed_m_s, own.y)
            if seen.decay_sd_per_s is not None:
                density_sd = math.hypot(seen.decay_sd_per_s, own.y_sd) / per_density
            if density <= 0:
                density, density_sd, flags = None, None, [*flags, "below_intercept"]
        pa_per_m3 = gas_pressure(1.0, self._experiment.gas.temperature)
        gauge = seen.conditions.gauge_m3
        return {
            "source": seen.ion,
            "method": "lips",
            "ion": seen.ion,
            "pressure_pa": scaled(density, pa_per_m3),
            "pressure_sd_pa": scaled(density_sd, pa_per_m3),
            "density_m3": density,
            "density_sd_m3": density_sd,
            "gauge_ratio": gauge / density if gauge and density else None,
            "intercept_per_s": origin and origin.y,
            "intercept_sd_per_s": origin and origin.y_sd,
            "reference": reference and reference.name,
            "reference_ccs_a2": reference and reference.ccs_m2 / ANGSTROM2,
            "energy_ev": scaled(motion.energy_j, 1 / ELECTRON_VOLT),
            "convention": self._experiment.analyzer.speed,
            **excitation_fields(self.track.key.excitation),
            "flags": flags,
        }
