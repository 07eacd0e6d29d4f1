"""What `crafti lips` makes of the LIPS ion's shots."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...config.experiment import Experiment
from ...dsp import InputError
from ...dsp.methods.lips import DensityCurve
from ...dsp.physics.constants import ANGSTROM2
from ..calibrations.values import LipsCalibration
from ..series import Analysis, Observation
from ..series.probe import Probe
from ..series.results import context_fields, count_fields, unique, view_fields
from ..series.shots import Fields, scaled
from ..series.tracks import Axis


@dataclass(frozen=True)
class MadeCalibration:
    calibration: LipsCalibration
    row: Fields
    view: Fields


def shot_rows(analysis: Analysis, shots: Iterable[list[Observation]]) -> list[Fields]:
    """Each shot's pressure, by the intercept that the whole table gives."""
    return [
        {"row": shot[0].label, **pressure}
        for shot in shots
        for pressure in analysis.pressures(shot)
    ]


def calibrate(probe: Probe, experiment: Experiment, table: Path, shots: int) -> MadeCalibration:
    ion = probe.track.key.ion
    if probe.shots + probe.track.missed != shots:
        raise InputError(f"{table}: {ion} has several excitations: keep the rows of one")
    axis = Axis.VALVE if Axis.VALVE in probe.track.series else Axis.GAUGE
    series, fit = probe.track.series[axis], probe.fit(axis)
    if fit.anchored and axis is Axis.VALVE:
        raise InputError(f"{table}: one pulse time cannot calibrate a valve: add rows at others")
    curve, reference, origin = probe.curve(axis, fit), probe.reference, probe.origin()
    if curve is None or reference is None:
        raise InputError(
            f"{table}: the width of {ion} does not rise with the {axis} setting, so it calibrates "
            "nothing: check the columns, and the ion's `intercept`"
        )
    curve = curve.for_interpolation(fit)
    intercept = None if origin is None else origin.y
    row = {
        "ion": ion,
        "method": "lips",
        "kind": curve.setting,
        **_gain_fields(curve),
        "intercept_per_s": intercept,
        "reference": reference.name,
        "reference_ccs_a2": reference.ccs_m2 / ANGSTROM2,
        "reference_systematic_a2": reference.ccs_m2 / ANGSTROM2 * reference.relative_sd,
        **count_fields(series, fit),
        **context_fields(experiment, probe.track),
        "flags": unique(curve.flags, reference.flags, ["zero_intercept"] * (origin is None)),
    }
    x_key, unit = ("valve_ms", 1e3) if axis is Axis.VALVE else ("gauge_density_m3", 1.0)
    view = {"ion": ion, **view_fields(series, fit, x_key, unit)}
    return MadeCalibration(LipsCalibration(table.name, curve, ion, reference, intercept), row, view)


def _gain_fields(curve: DensityCurve) -> Fields:
    if curve.setting == "gauge":
        return {
            "gauge_ratio": 1 / curve.gain,
            "gauge_ratio_sd": scaled(curve.gain_sd, curve.gain**-2),
        }
    return {
        "density_m3_per_ms": curve.gain / 1e3,
        "density_sd_m3_per_ms": scaled(curve.gain_sd, 1e-3),
        "offset_m3": curve.offset_m3,
    }
