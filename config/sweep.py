"""The `[sweep]` table."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from ..dsp import InputError
from .quantities import Duration, InSi, Pressure, Table

_PERCENT = re.compile(r"\s*(\d{1,3}(?:[.,]\d+)?|[.,]\d+)\s*%\s*")


def parse_percent(text: object) -> float:
    """A bare 0.5 might mean a half or half a percent, so the sign is required."""
    if isinstance(text, InSi):
        return float(text)
    if not (match := _PERCENT.fullmatch(text) if isinstance(text, str) else None):
        raise InputError(f'{text!r} is not a percentage: write it with its sign, such as "5 %"')
    fraction = float(match[1].replace(",", ".")) / 100
    if not 0 < fraction <= 1:
        raise InputError(f"{text!r} must be above 0 % and at most 100 %")
    return fraction


Percent = Annotated[float, BeforeValidator(parse_percent)]


class SweepConfig(Table):
    precision: Percent = 0.005
    time_limit: Duration = 600.0
    # None takes a third of the valve's max_pressure, and a tenth of that.
    highest_pressure: Pressure | None = None
    lowest_pressure: Pressure | None = None
    levels: StrictInt = Field(default=5, ge=4, le=50)
    # Either list replaces the adaptive choice of pressures.
    pressures: tuple[Pressure, ...] = Field(default=(), max_length=1000)
    pulse_times: tuple[Duration, ...] = Field(default=(), max_length=1000)
    transients_per_step: StrictInt = Field(default=10, ge=1, le=100_000)
    # The change of pressure in a second below which it counts as settled.
    settled_drift: Percent = 0.02
    step_timeout: Duration = 120.0
    # None brackets the sweep with LIPS if [lips] names an ion.
    lips: bool | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        return self.checked()

    def checked(self) -> Self:
        if self.pressures and self.pulse_times:
            raise InputError("give pressures or pulse_times, not both")
        fixed = self.pressures or self.pulse_times
        if fixed and len(set(fixed)) < 3:
            raise InputError("a slope with an error needs at least three different steps")
        lowest, highest = self.lowest_pressure, self.highest_pressure
        if lowest and highest and highest < 2 * lowest:
            raise InputError("highest_pressure must be at least twice lowest_pressure")
        return self

    def pressure_range(self, max_pressure_pa: float) -> tuple[float, float]:
        highest = self.highest_pressure or max_pressure_pa / 3
        return self.lowest_pressure or highest / 10, highest
