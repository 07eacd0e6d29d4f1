"""The `[spectrum]` table: a cross section for every ion that is found."""

from typing import Annotated

from pydantic import Field

from .quantities import ConfigPath, Table, in_unit


class SpectrumTable(Table):
    every_ion: bool = True
    # A table of names with formulas or m/z, and known cross sections if any.
    suspects: ConfigPath | None = None
    tolerance: Annotated[float, Field(gt=0, le=0.01), in_unit("dimensionless", "20 ppm")] = 30e-6
    # The suspects whose known cross sections serve as internal standards.
    standards: tuple[str, ...] = Field((), max_length=8)
