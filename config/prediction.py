"""The `[prediction]` table: how an ion's `candidates` and `reference_structure` are worked out."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from .quantities import ConfigPath, Length, Table, in_unit

Candidates = Annotated[
    tuple[ConfigPath, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(max_length=32),
]


class PredictionTable(Table):
    """As the options of `crafti predict`. The gas and its temperature are the experiment's."""

    method: Literal["pa", "ehss", "tm"] = "pa"
    radii: Literal["mobcal", "siu", "vdw"] | None = None
    gas_radius: Length | None = None
    model_sd: Annotated[float, Field(gt=0, lt=1), in_unit("dimensionless", "5 %")] | None = None
    energy_unit: str | None = None
    equal_weights: bool = False
