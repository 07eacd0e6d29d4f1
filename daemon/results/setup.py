"""All that a run's cross sections depend on, as its `setup` record holds it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import Field, TypeAdapter, ValidationError

from ...analysis.calibrations.values import Calibrations
from ...config import Config
from ...config.experiment import Experiment, GasTable
from ...config.keys import MistakeError, tidied
from ...config.quantities import InSi, Pressure, Table
from ...dsp import InputError
from ...dsp.physics import gas_pressure, number_density
from ..journal.shots import Records, setup_record
from ..records.messages import Fields

FORMAT = 2

_CALIBRATIONS = TypeAdapter(Calibrations)
# Shots that differ only in these may share a fit.
_NO_PHYSICS: dict[str, Any] = {
    **dict.fromkeys(("scale", "uncertainty", "averaging"), True),
    "ion": {"__all__": {"candidates"}},
}
# Format 1 left out each value that was its default.
_TEMPERATURE_OF_FORMAT_1_K = 295.0


class GaugeFactors(Table):
    sensitivity: float | None = Field(default=None, gt=0)
    cell_factor: float = Field(default=1.0, gt=0)
    base_pressure: Pressure | None = None


class RunExperiment(Experiment):
    """An experiment, with the correction of the gauge that was paired with its shots."""

    gauge: GaugeFactors = GaugeFactors()

    @property
    def gauge_sensitivity(self) -> float:
        return (self.gauge.sensitivity or super().gauge_sensitivity) / self.gauge.cell_factor


@dataclass(frozen=True)
class Setup:
    """`tables` are those of a `RunExperiment`, in SI. Format 1 holds no `calibrations`.

    `overruled` names the keys of a shot's own excitation that a correction has replaced: for each
    ion by its place in the tables, and under "*" for those found in a spectrum.
    """

    tables: Mapping[str, Any]
    calibrations: Calibrations | None = None
    overruled: Mapping[str, list[str]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config, calibrations: Calibrations | None = None) -> "Setup":
        names, factors = set(Experiment.model_fields), set(GaugeFactors.model_fields)
        tables = config.model_dump(mode="json", include=names, exclude_unset=True)
        # A later release may choose other defaults.
        for name in ("gas", "uncertainty", "analysis"):
            tables[name] = getattr(config, name).model_dump(mode="json", exclude_none=True)
        predicts = any(ion.reference_structure for ion in config.ion)
        settings = config.model_dump(
            mode="json",
            include=names if predicts else names - {"prediction"},
            exclude=_NO_PHYSICS,
            exclude_defaults=True,
        )
        if gauge := config.paired_gauge:
            tables["gauge"] = gauge.model_dump(include=factors, exclude_none=True)
            correction = {"name", "unit", *factors}
            settings["gauge"] = gauge.model_dump(include=correction, exclude_defaults=True)
        return cls(tables, calibrations or Calibrations(), settings=settings)

    @classmethod
    def from_fields(cls, fields: Fields) -> "Setup":
        if (written_as := fields.get("format", 1)) > FORMAT:
            raise InputError(
                f"the run's set-up has format {written_as:g}, and this crafti reads up to "
                f"{FORMAT}: upgrade crafti"
            )
        if written_as > 1:
            calibrations = _CALIBRATIONS.validate_python(fields["calibrations"])
            return cls(fields["experiment"], calibrations, fields.get("overruled") or {})
        tables = dict(fields["settings"])
        tables["gas"] = {"temperature": _TEMPERATURE_OF_FORMAT_1_K, **tables["gas"]}
        gauge = tables.get("gauge", {})
        tables["gauge"] = {key: gauge[key] for key in GaugeFactors.model_fields if key in gauge}
        return cls(tables)

    @classmethod
    def recorded(cls, journal: Records, run: str) -> "Setup | None":
        fields = setup_record(journal, run)
        return cls.from_fields(fields) if fields and "settings" in fields else None

    @property
    def fingerprint(self) -> str:
        """Shots under two fingerprints never share a fit."""
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()[:16]

    def fields(self) -> dict[str, Any]:
        identity = {"fingerprint": self.fingerprint, "settings": self.settings}
        return {
            **(identity if self.settings else {}),
            "format": FORMAT,
            "experiment": self.tables,
            "calibrations": _CALIBRATIONS.dump_python(
                self.calibrations or Calibrations(), mode="json"
            ),
            **({"overruled": self.overruled} if self.overruled else {}),
        }

    @cached_property
    def experiment(self) -> RunExperiment:
        return validated(in_si(self.tables))

    @property
    def ion_names(self) -> list[str]:
        return [ion["name"] for ion in self.tables.get("ion", ())]

    def indicated_pa(self, density_m3: float) -> float:
        """What the gauge showed when it gave this density, on the scale of N2."""
        temperature_k, sensitivity, cell_factor, base_pa = self._gauge
        at_gauge_pa = gas_pressure(density_m3, temperature_k) / cell_factor
        base_pa = min(base_pa, at_gauge_pa)
        return base_pa + (at_gauge_pa - base_pa) * sensitivity

    def density_of(self, density_m3: float, recorded_under: "Setup") -> float:
        """What a gauge's density would have been under this set-up."""
        if self._gauge == recorded_under._gauge:
            return density_m3
        return self.density_m3(recorded_under.indicated_pa(density_m3))

    def density_m3(self, indicated_pa: float) -> float:
        temperature_k, sensitivity, cell_factor, base_pa = self._gauge
        base_pa = min(base_pa, indicated_pa)
        at_gauge_pa = base_pa + (indicated_pa - base_pa) / sensitivity
        return number_density(cell_factor * at_gauge_pa, temperature_k)

    @cached_property
    def _gauge(self) -> tuple[float, float, float, float]:
        """From the tables as they stand: a value that is refused today can still be undone."""
        gas, gauge = GasTable.model_construct(**self.tables["gas"]), self.tables.get("gauge", {})
        sensitivity = gauge.get("sensitivity") or gas.build().gauge_sensitivity
        factor, base_pa = gauge.get("cell_factor", 1.0), gauge.get("base_pressure") or 0.0
        return gas.temperature, sensitivity, factor, base_pa


def in_si(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A copy whose numbers pass for quantities."""
    copy: dict[str, Any] = json.loads(json.dumps(tables), parse_float=InSi)
    return copy


def validated(tables: dict[str, Any], folder: Path = Path()) -> RunExperiment:
    try:
        return RunExperiment.model_validate(
            tidied(tables, RunExperiment), context={"folder": folder}
        )
    except MistakeError as error:
        place, problem = error.place, str(error)
    except ValidationError as error:
        first = error.errors()[0]
        place = first["loc"]
        problem = str(first.get("ctx", {}).get("error", first["msg"].replace("Input", "it", 1)))
    key = ".".join(part for part in place if isinstance(part, str))
    raise InputError(f"{key}: {problem}" if key else problem)
