"""An ion's cross section from its decay rate against the density."""

from dataclasses import dataclass, replace

from ...config.experiment import Experiment
from ...dsp.methods.level_fit import Origin, SeriesFit
from ...dsp.methods.series import DecaySeries
from ...dsp.methods.slope import Estimate, slope_of
from ...dsp.physics.constants import ANGSTROM2
from ..calibrations.values import ScaleCalibration
from .density import Densities, DensitySource
from .intercepts import Intercepts
from .probe import Probe
from .results import ccs_fields, count_fields, unique, view_fields
from .shots import Fields, excitation_fields
from .tracks import Track


@dataclass(frozen=True)
class Slope:
    track: Track
    source: DensitySource
    series: DecaySeries
    fit: SeriesFit

    @classmethod
    def of(
        cls, track: Track, densities: Densities, probe: Probe | None, intercepts: Intercepts
    ) -> "Slope | None":
        """The fit on the most trusted axis that gives a density."""
        chosen = None
        for axis in track.axes():
            source = densities.source(axis, probe)
            if chosen is None or source.gain:
                chosen = track.series[axis], source
            if source.gain:
                break
        if chosen is None:
            return None
        series, source = chosen
        origin = intercepts.known(track.key) or Origin(known=False)
        fit = series.fit(replace(origin, x=source.zero, known=origin.known and source.zero_known))
        if source.gain and source.zero_known:
            intercepts.learn(track.key, fit, source.zero)
        return cls(track, source, series, fit)

    def fields(self, experiment: Experiment, scale: ScaleCalibration | None) -> Fields:
        fit, source, motion = self.fit, self.source, self.track.motion
        mixed = any(one.doubled_speed != motion.doubled for one in source.references)
        speed = None if mixed else motion.speed_m_s
        details = {
            **count_fields(self.series, fit),
            "density_source": source.name,
            "calibration": source.calibration,
            "calibration_difference": source.difference,
            "reference": " and ".join(unique(one.name for one in source.references)) or None,
        }
        ccs = Estimate()
        if source.gain:
            details |= self._line_fields(source.gain)
        if not (source.zero_known or fit.anchored):
            # The densities are all off by the LIPS ion's intercept, and this one would be too.
            details |= {"intercept_per_s": None, "intercept_sd_per_s": None}
        if source.gain and speed:
            ccs = slope_of(fit).times(1 / (source.gain * speed))
            if fit.bootstrap_slope_sd is not None:
                per_slope = source.gain * speed * ANGSTROM2
                details["ccs_bootstrap_sd_a2"] = fit.bootstrap_slope_sd / per_slope
        flags = unique(fit.flags, source.flags, *(one.flags for one in source.references))
        ccs = replace(ccs, flags=(*flags, *["mixed_speeds"] * (mixed and motion.problem is None)))
        return ccs_fields(experiment, self.track, "slope", ccs, source.budget, details, scale)

    def _line_fields(self, gain: float) -> Fields:
        line, zero = self.fit.line, self.source.zero
        known = self.fit.intercept_sd is not None
        return {
            "intercept_per_s": line.at(zero),
            "intercept_sd_per_s": line.sd_at(zero) if known else None,
            "slope_m3_per_s": line.slope / gain,
        }

    def view(self, *, brief: bool = False) -> Fields | None:
        source = self.source
        if source.gain is None:
            return None
        return {
            "ion": self.track.key.ion,
            "method": "slope",
            "density_source": source.name,
            **excitation_fields(self.track.key.excitation),
            **self._line_fields(source.gain),
            **view_fields(
                self.series, self.fit, "density_m3", source.gain, source.offset_m3, brief=brief
            ),
        }
