"""Calibrations made earlier, as the analysis uses them."""

from dataclasses import dataclass

from ...dsp.methods.lips import DensityCurve
from ...dsp.methods.scale import DriftTubeScale


@dataclass(frozen=True)
class Reference:
    """The known cross section behind a LIPS density, and its relative uncertainties.

    `speed_sensitivity` is the share by which it changes for a given share of change in speed.
    """

    name: str
    ccs_m2: float
    relative_sd: float
    speed_sensitivity: float = 0.0
    flags: tuple[str, ...] = ()
    doubled_speed: bool = False


@dataclass(frozen=True)
class LipsCalibration:
    """`name` is how results refer to it. `intercept_per_s` is the ion's, if it was measured."""

    name: str
    curve: DensityCurve
    ion: str
    reference: Reference
    intercept_per_s: float | None = None


@dataclass(frozen=True)
class ScaleCalibration:
    """`basis` is the `density_source`, or the method, of the raw values that it was made from."""

    name: str
    scale: DriftTubeScale
    basis: str | None = None


@dataclass(frozen=True)
class PredictedStandard:
    """The cross section of a `structure` file. `sd_m2` includes the model's own error."""

    structure: str
    ccs_m2: float
    sd_m2: float


@dataclass(frozen=True)
class Calibrations:
    lips: tuple[LipsCalibration, ...] = ()
    scale: ScaleCalibration | None = None
    predicted: tuple[PredictedStandard, ...] = ()
