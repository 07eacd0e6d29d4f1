"""Calibration files: dated TOML that a person can read, and that results refer to by name."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AwareDatetime, Field, model_validator

from ...config.experiment import Experiment, IonTable
from ...config.quantities import Table
from ...config.toml_file import load_table
from ...dsp import InputError
from ...dsp.methods.lips import DensityCurve
from ...dsp.methods.regression import StraightLine
from ...dsp.methods.scale import DriftTubeScale
from ...dsp.physics import gas_pressure
from ...dsp.physics.analyzers import SpeedConvention
from ...dsp.physics.constants import ANGSTROM2
from ...firmware_interfaces.files import atomic_write
from ..version import code_version
from .values import Calibrations, LipsCalibration, PredictedStandard, Reference, ScaleCalibration

FORMAT = 1

_Positive = Annotated[float, Field(gt=1e-30, lt=1e30)]
_Size = Annotated[float, Field(ge=0, lt=1e30)]
_Number = Annotated[float, Field(gt=-1e30, lt=1e30)]


class _Calibration(Table):
    """What every calibration says of itself."""

    format: int
    kind: Literal["gauge", "valve", "scale"]
    date: AwareDatetime
    source: str
    version: str
    analyzer: str
    gas: str
    convention: SpeedConvention


class _Heading(_Calibration, extra="ignore"):
    pass


class _Format(Table, extra="ignore"):
    format: int = 0


class LipsPoint(Table):
    """`setting` is a pulse time in s, or a gauge's gas-corrected density in 1/m3."""

    setting: _Size
    density_m3: _Number
    pressure_pa: _Number | None = None


class LipsFile(_Calibration):
    """density = offset_m3 + gain x setting."""

    kind: Literal["gauge", "valve"]
    gauge_sensitivity: _Positive
    ion: str
    reference: str
    reference_ccs_a2: _Positive
    reference_relative_sd: _Size
    reference_speed_sensitivity: _Size = 0.0
    reference_flags: tuple[str, ...] = ()
    doubled_speed: bool = False
    intercept_per_s: _Number | None = None
    gain: _Positive
    gain_sd: _Size | None = None
    offset_m3: _Number
    flags: tuple[str, ...] = ()
    point: tuple[LipsPoint, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _points_rise(self) -> Self:
        if any(low.setting >= high.setting for low, high in pairwise(self.point)):
            raise InputError("the points must be in rising `setting`")
        return self


class ScalePoint(Table):
    ion: str
    raw_a2: _Positive
    drift_tube_a2: _Positive


class ScaleFile(_Calibration):
    """drift-tube value = intercept_a2 + slope x raw value."""

    kind: Literal["scale"]
    basis: str | None = None
    slope: _Positive
    slope_sd: _Size
    intercept_a2: _Number
    intercept_sd_a2: _Size
    covariance_a2: _Number
    scatter_a2: _Size | None = None
    point: tuple[ScalePoint, ...] = Field(min_length=2)


_Model = TypeVar("_Model", bound=Table)
_File = TypeVar("_File", LipsFile, ScaleFile)


def load_calibrations(experiment: Experiment) -> Calibrations:
    """The files that [lips] and [scale] name. One made under other conventions is refused.

    With them come the ions' `reference_structure`, whose prediction may take a while.
    """
    paths = experiment.lips.calibration if experiment.lips else ()
    lips = [read_lips(path, experiment) for path in paths]
    if len({calibration.curve.setting for calibration in lips}) > 1:
        raise InputError(
            f"{paths[0]} and {paths[1]} calibrate a gauge and a valve: give two of one kind"
        )
    scale = read_scale(experiment.scale.calibration, experiment) if experiment.scale else None
    predicted = (_predicted(ion, experiment) for ion in experiment.ion if ion.reference_structure)
    return Calibrations(tuple(lips), scale, tuple(predicted))


def _predicted(ion: IonTable, experiment: Experiment) -> PredictedStandard:
    from ..structures.configured import Predictor, mismatch
    from ..structures.verdicts import errors_of

    assert ion.reference_structure
    predictor = Predictor(experiment.prediction, getattr(experiment, "data_dir", None))
    gas = experiment.gas
    found = predictor.predict(ion.reference_structure, ion, gas.species, gas.temperature)
    if problem := mismatch(found, ion):
        raise InputError(f"{problem}: correct its `reference_structure`")
    _, sd_a2 = errors_of(found, experiment.prediction.model_sd)
    return PredictedStandard(
        str(ion.reference_structure), found.ccs_a2 * ANGSTROM2, sd_a2 * ANGSTROM2
    )


def read_lips(path: Path, experiment: Experiment) -> LipsCalibration:
    file = _read(path, LipsFile, experiment)
    sensitivity = experiment.gauge_sensitivity
    if file.kind == "gauge" and abs(file.gauge_sensitivity / sensitivity - 1) > 1e-6:
        raise InputError(
            f"{path} was made with the gauge's readings divided by {file.gauge_sensitivity:g}, "
            f"not {sensitivity:g}: restore its sensitivity and cell_factor, or calibrate again"
        )
    settings, densities = zip(*((one.setting, one.density_m3) for one in file.point), strict=True)
    curve = DensityCurve(
        file.kind, file.gain, file.gain_sd, file.offset_m3, settings, densities, file.flags
    )
    reference = Reference(
        file.reference,
        file.reference_ccs_a2 * ANGSTROM2,
        file.reference_relative_sd,
        file.reference_speed_sensitivity,
        file.reference_flags,
        file.doubled_speed,
    )
    return LipsCalibration(_name(path, file), curve, file.ion, reference, file.intercept_per_s)


def write_lips(
    path: Path, calibration: LipsCalibration, experiment: Experiment, source: str
) -> None:
    curve, reference = calibration.curve, calibration.reference
    temperature = experiment.gas.temperature
    keys = {
        "gauge_sensitivity": experiment.gauge_sensitivity,
        "ion": calibration.ion,
        "reference": reference.name,
        "reference_ccs_a2": reference.ccs_m2 / ANGSTROM2,
        "reference_relative_sd": reference.relative_sd,
        "reference_speed_sensitivity": reference.speed_sensitivity,
        "reference_flags": reference.flags,
        "doubled_speed": reference.doubled_speed,
        "intercept_per_s": calibration.intercept_per_s,
        "gain": curve.gain,
        "gain_sd": curve.gain_sd,
        "offset_m3": curve.offset_m3,
        "flags": curve.flags,
    }
    points = [
        {"setting": at, "density_m3": density, "pressure_pa": gas_pressure(density, temperature)}
        for at, density in zip(curve.settings, curve.densities_m3, strict=True)
    ]
    setting = {"gauge": "the gauge's gas-corrected density in 1/m3", "valve": "the pulse time in s"}
    title = f"Density in the cell = offset_m3 + gain x setting, {setting[curve.setting]}."
    _write(path, title, _heading(curve.setting, experiment, source) | keys, points)


def read_scale(path: Path, experiment: Experiment) -> ScaleCalibration:
    file = _read(path, ScaleFile, experiment)
    line = StraightLine(
        file.slope, file.intercept_a2, file.slope_sd**2, file.intercept_sd_a2**2, file.covariance_a2
    )
    raw, drift_tube = zip(*((one.raw_a2, one.drift_tube_a2) for one in file.point), strict=True)
    scale = DriftTubeScale(line, file.scatter_a2, raw, drift_tube)
    return ScaleCalibration(_name(path, file), scale, file.basis)


def write_scale(
    path: Path, calibration: ScaleCalibration, ions: list[str], experiment: Experiment, source: str
) -> None:
    scale, line = calibration.scale, calibration.scale.line
    keys = {
        "basis": calibration.basis,
        "slope": line.slope,
        "slope_sd": line.slope_variance**0.5,
        "intercept_a2": line.intercept,
        "intercept_sd_a2": line.intercept_variance**0.5,
        "covariance_a2": line.covariance,
        "scatter_a2": scale.scatter,
    }
    points = [
        {"ion": ion, "raw_a2": raw, "drift_tube_a2": drift_tube}
        for ion, raw, drift_tube in zip(ions, scale.raw, scale.drift_tube, strict=True)
    ]
    title = "Drift-tube cross section = intercept_a2 + slope x raw cross section."
    _write(path, title, _heading("scale", experiment, source) | keys, points)


def _read(path: Path, model: type[_File], experiment: Experiment) -> _File:
    command = "crafti scale" if model is ScaleFile else "crafti lips"
    cure = f"`{command} --save` writes one"
    if not path.is_file():
        raise InputError(f"{path}: no such calibration file; {cure}")
    written_as = load_table(path, lambda keys: _Format).format
    if written_as > FORMAT:
        raise InputError(
            f"{path} has calibration format {written_as}, and this crafti reads up to {FORMAT}: "
            "upgrade crafti"
        )
    heading = _load(path, _Heading) if written_as > 0 else None
    if heading is None or (heading.kind == "scale") != (model is ScaleFile):
        raise InputError(f"{path} is not a calibration of the kind needed here; {cure}")
    for key, value in _conventions(experiment).items():
        if (own := getattr(heading, key)) != value:
            name = "speed" if key == "convention" else key
            raise InputError(
                f'{path} was made with {name} "{own}", but the config has "{value}", and the two '
                "do not mix: change the config, or calibrate again"
            )
    return _load(path, model)


def _load(path: Path, model: type[_Model]) -> _Model:
    def whole(keys: set[str]) -> type[_Model]:
        for key, field in model.model_fields.items():
            if field.is_required() and key not in keys:
                raise InputError(f"{path} lacks `{key}`: restore the file, or calibrate again")
        return model

    return load_table(path, whole)


def _name(path: Path, file: _Calibration) -> str:
    return f"{path.name} ({file.date.astimezone(UTC):%Y-%m-%d %H:%M} UTC)"


def _conventions(experiment: Experiment) -> dict[str, str]:
    analyzer = experiment.analyzer
    return {"analyzer": analyzer.kind, "gas": experiment.gas.species, "convention": analyzer.speed}


def _heading(kind: str, experiment: Experiment, source: str) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "kind": kind,
        "date": datetime.now(UTC).replace(microsecond=0),
        "source": source,
        "version": code_version(),
        **_conventions(experiment),
    }


def _write(path: Path, title: str, keys: Mapping[str, Any], points: list[dict[str, Any]]) -> None:
    lines = [f"# A crafti calibration. {title}", *_assignments(keys)]
    for point in points:
        lines += ["", "[[point]]", *_assignments(point)]
    atomic_write(path, "\n".join(lines) + "\n")


def _assignments(keys: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None]


def _toml(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float):
        digits = f"{value:.10g}"
        return digits + ".0" if digits.lstrip("-").isdigit() else digits
    if isinstance(value, str):
        value = "".join(letter if letter.isprintable() else "?" for letter in value)
    return json.dumps(value, ensure_ascii=False)
