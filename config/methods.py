"""The optional tables [analysis], [averaging], [lips], [scale] and [uncertainty]."""

import re
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..dsp import InputError
from .quantities import Area, ConfigPath, Energy, Table, in_unit, parse_quantity
from .sweep import Percent


def _parse_rate(text: object) -> float:
    plain = re.sub(r"(\s1)?\s*/\s*(m?s)\s*$", r" \2^-1", text) if isinstance(text, str) else text
    return parse_quantity(plain, "1/s", "12 /s")


def _parse_spread(text: object) -> float:
    """A spread of 2 °C is one of 2 K."""
    zero = (
        re.sub(r"^[^\w°]*[\d.,]+(?:[eE][-+]?\d+)?", "0", text) if isinstance(text, str) else "0 K"
    )
    return parse_quantity(text, "K", "2 K") - parse_quantity(zero, "K", "2 K")


Estimator = Literal["shared_envelope", "exponential"]
Rate = Annotated[float, Field(ge=0), BeforeValidator(_parse_rate)]
Share = Annotated[float, Field(ge=0, le=1), in_unit("dimensionless", "5 %")]
TemperatureSpread = Annotated[float, Field(ge=0, le=100), BeforeValidator(_parse_spread)]
_ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


class ReferencePoint(Table):
    """A cross section at a centre-of-mass energy."""

    energy: Energy
    ccs: Area


class LipsTable(Table):
    """Density from the linewidth of `ion`, or through the calibrations that it gave earlier."""

    ion: str | None = None
    reference: Literal["phelps1991", "phelps1994"] = "phelps1991"
    table: tuple[ReferencePoint, ...] = ()
    # One file, or those made before and after the series.
    calibration: Annotated[tuple[ConfigPath, ...], _ONE_OR_MORE] = Field((), max_length=2)

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.ion is None and not self.calibration:
            raise InputError("[lips] needs the name of its `ion`, or a `calibration` file")
        if self.table and "reference" in self.model_fields_set:
            raise InputError("[lips] takes a `reference` or a `table`, not both")
        if len(self.table) == 1 or any(a.energy >= b.energy for a, b in pairwise(self.table)):
            raise InputError("the [lips] `table` needs two or more points, in rising `energy`")
        return self


class ScaleTable(Table):
    """The file, made by `crafti scale`, that puts results on the drift-tube scale."""

    calibration: ConfigPath


class UncertaintyTable(Table):
    """Standard uncertainties for the systematic budget. None leaves the choice to the method."""

    pressure: Share = 0.15
    temperature: TemperatureSpread = 2.0
    speed: Share | None = None
    speed_ratio: Share | None = None
    reference: Share | None = None


class AnalysisTable(Table):
    """One exponential a shot is the papers' way, and is wrong on a line of any other shape."""

    estimator: Estimator = "shared_envelope"


class AveragingConfig(Table):
    """Shots are averaged coherently until the decay rate is known to `precision`."""

    max_shots: int = Field(default=100, ge=1, le=100_000)
    precision: Percent = 0.05
