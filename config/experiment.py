"""The tables that say what is measured. They are all that the offline commands need."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..dsp import InputError
from ..dsp.lines.results import Isotope, Target
from ..dsp.physics import (
    Analyzer,
    Elit,
    Excitation,
    Gas,
    Icr,
    Ion,
    Orbitrap,
    find_gas,
    ion_from_formula,
    ion_from_mz,
    true_pressure,
)
from ..dsp.physics.analyzers import (
    SpeedConvention,
    chirp_duration,
    electrostatic_frequency,
    electrostatic_mz,
)
from .methods import AnalysisTable, AveragingConfig, LipsTable, Rate, ScaleTable, UncertaintyTable
from .notation import parse_charge, parse_formula
from .prediction import Candidates, PredictionTable
from .quantities import (
    Area,
    ConfigPath,
    Duration,
    Frequency,
    Length,
    MagneticField,
    Table,
    Temperature,
    TimeOffset,
    Voltage,
    in_unit,
)
from .spectrum import SpectrumTable

_SEARCH_SHARE = 0.01
_KEYS_OF_ANY = {"kind", "speed", "detection_delay"}
_KEYS_OF_KIND = {
    "icr": {"field", "cell_diameter", "geometry_factor"},
    "elit": {"path_length", "calibration"},
    "orbitrap": {"calibration"},
}


class MassPoint(Table):
    """One ion's m/z and frequency, which place every other ion in an electrostatic trap."""

    mz: float = Field(gt=0)
    frequency: Frequency


class AnalyzerTable(Table):
    kind: Literal["icr", "elit", "orbitrap"]
    field: MagneticField | None = None
    cell_diameter: Length | None = None
    geometry_factor: float | None = Field(None, gt=0, le=2)
    speed: SpeedConvention = "physical"
    path_length: Length | None = None
    calibration: MassPoint | None = None
    # From when an ion's isotopes were in phase to the first sample. If unknown it is fitted.
    detection_delay: Annotated[TimeOffset, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if stray := sorted(self.model_fields_set - _KEYS_OF_KIND[self.kind] - _KEYS_OF_ANY):
            raise InputError(f'`{stray[0]}` does not apply to kind = "{self.kind}": remove it')
        self.build()
        return self

    def build(self) -> Analyzer:
        if self.kind == "orbitrap":
            return Orbitrap()
        if self.kind == "elit":
            if self.path_length is None:
                raise InputError('an ELIT needs its `path_length`, such as "123.68 mm"')
            return Elit(self.path_length)
        if self.field is None:
            raise InputError('an ICR needs its `field`, such as "4.7 T"')
        # Without its geometry factor a cell gives no speed, rather than one that is 10% off.
        diameter = self.cell_diameter if self.geometry_factor else None
        return Icr(self.field, diameter, self.geometry_factor or 1.0, self.speed)


class GasTable(Table):
    species: Annotated[str, AfterValidator(lambda name: find_gas(name).name)]
    temperature: Temperature = 295.0
    gauge_sensitivity: float | None = Field(None, gt=0)

    def build(self) -> Gas:
        gas = find_gas(self.species)
        return replace(gas, gauge_sensitivity=self.gauge_sensitivity or gas.gauge_sensitivity)


class ExcitationTable(Table):
    amplitude: Voltage | None = None
    duration: Duration | None = None
    radius: Length | None = None
    # Of a linear chirp, in place of a burst's duration.
    sweep_rate: Annotated[float, Field(gt=0), in_unit("Hz/s", "1 kHz/us")] | None = None

    @model_validator(mode="after")
    def _burst_or_radius(self) -> Self:
        if self.radius and (self.amplitude or self.duration or self.sweep_rate):
            raise InputError("give either `amplitude` and `duration`, or `radius`, not both")
        if self.duration and self.sweep_rate:
            raise InputError("give a burst's `duration` or a chirp's `sweep_rate`, not both")
        return self

    def build(self) -> Excitation:
        duration = chirp_duration(self.sweep_rate) if self.sweep_rate else self.duration
        return Excitation(self.amplitude, duration, self.radius)


class IonTable(Table):
    name: str = Field(min_length=1, max_length=200)
    formula: str | None = None
    mz: float | None = Field(None, gt=0, lt=1e9)
    charge: int = Field(1, ge=-10_000, le=10_000)
    excitation: ExcitationTable = ExcitationTable()
    frequency: Frequency | None = None
    # Only one isotope line was kept in the trap.
    isolated: bool = False
    # A known cross section, which makes the ion an internal standard.
    reference_ccs: Area | None = None
    reference_ccs_sd: Area | None = None
    # Or the structure file whose predicted cross section does.
    reference_structure: ConfigPath | None = None
    # Structure files to hold against the measurement.
    candidates: Candidates = ()
    # The decay rate without gas, for use at one pressure until a series has measured it.
    intercept: Rate | None = None

    @model_validator(mode="before")
    @classmethod
    def _in_chemists_notation(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        formula, charge = keys.get("formula"), parse_charge(keys.get("charge"))
        if isinstance(formula, str):
            formula, charge = parse_formula(formula, charge)
        plain = {"formula": formula, "charge": charge}
        return keys | {key: value for key, value in plain.items() if value is not None}

    @model_validator(mode="after")
    def _is_an_ion(self) -> Self:
        ion = self.build()
        if self.formula and self.mz and abs(self.mz / ion.mz - 1) > 1e-3:
            raise InputError(
                f"{self.name}: the formula gives m/z {ion.mz:.4f}, not {self.mz}: keep one of them"
            )
        if self.reference_ccs and self.reference_structure:
            raise InputError(
                f"{self.name}: keep `reference_ccs` or `reference_structure`, not both"
            )
        if self.reference_ccs_sd and not self.reference_ccs:
            raise InputError(f"{self.name}: `reference_ccs_sd` needs a `reference_ccs`")
        return self

    @property
    def is_standard(self) -> bool:
        return bool(self.reference_ccs or self.reference_structure)

    def build(self) -> Ion:
        if self.formula is not None:
            ion = ion_from_formula(self.name, self.formula, self.charge)
            return replace(ion, isotopes=()) if self.isolated else ion
        if self.mz is None:
            raise InputError(f"{self.name} needs a `formula` or an `mz`")
        return ion_from_mz(self.name, self.mz, self.charge)


class Experiment(Table):
    """The analyzer, the gas and the ions. The daemon's config adds its tables to these."""

    analyzer: AnalyzerTable
    gas: GasTable
    # Of every ion that has none of its own.
    excitation: ExcitationTable = ExcitationTable()
    ion: tuple[IonTable, ...] = Field((), max_length=64)
    spectrum: SpectrumTable | None = None
    lips: LipsTable | None = None
    scale: ScaleTable | None = None
    prediction: PredictionTable = PredictionTable()
    uncertainty: UncertaintyTable = UncertaintyTable()
    analysis: AnalysisTable = AnalysisTable()
    averaging: AveragingConfig = AveragingConfig()

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        names = [table.name for table in self.ion]
        for table in self.ion:
            if names.count(table.name) > 1:
                raise InputError(f"two ions are named {table.name!r}: rename one")
            self._check_excitation(table.name, table.excitation)
        self._check_excitation("every ion", self.excitation)
        if self.lips is not None:
            self.check_lips(self.lips)
        return self

    def _check_excitation(self, name: str, excitation: ExcitationTable) -> None:
        if not excitation.model_fields_set:
            return
        if self.analyzer.kind != "icr":
            raise InputError(f"{name}: only an ICR has an `excitation`: remove it")
        if excitation.radius is None and not (
            self.analyzer.cell_diameter and self.analyzer.geometry_factor
        ):
            raise InputError(
                f"the speed of {name} depends on the cell: give [analyzer] a `cell_diameter` "
                "and a `geometry_factor` (0.897 for an Infinity cell)"
            )

    def check_lips(self, lips: LipsTable) -> None:
        if self.analyzer.kind == "orbitrap":
            raise InputError("[lips] needs the ion's speed, unknown in an Orbitrap: remove it")
        if lips.ion is None:
            return
        table = self.ion_table(lips.ion)
        if lips.table and table.reference_ccs:
            raise InputError(f"give {table.name} a `reference_ccs` or [lips] a `table`, not both")
        if not (lips.table or table.reference_ccs or self.is_argon(table)):
            raise InputError(
                f"only Ar+ in Ar has a built-in cross section: give {table.name} a "
                "`reference_ccs`, or [lips] a `table`"
            )

    def true_pressure(self, indicated_pa: float) -> float:
        """The pressure in the cell when its gauge shows `indicated_pa`."""
        return true_pressure(indicated_pa, self.gas.build())

    @property
    def gauge_sensitivity(self) -> float:
        """What the readings are divided by before a calibration sees them."""
        return self.gas.build().gauge_sensitivity

    def is_argon(self, table: IonTable) -> bool:
        """Whether the ion is Ar+ in Ar, whose cross section is built in."""
        singly_charged = table.charge == 1 and abs(table.build().mz - 39.96) < 0.1
        return self.gas.species == "Ar" and singly_charged

    @property
    def finds_every_ion(self) -> bool:
        """Whether the daemon follows every ion of the spectrum, besides those that are named."""
        if self.spectrum:
            return self.spectrum.every_ion
        return not self.ion or self.excitation != ExcitationTable()

    def excitation_of(self, name: str) -> Excitation:
        own = self.ion_table(name).excitation
        return (own if own.model_fields_set else self.excitation).build()

    def with_ions(self, tables: Iterable[IonTable]) -> Self:
        """The same experiment with these ions in place of its own, and any number of them."""
        changed = self.model_copy(update={"ion": tuple(tables)})
        for cached in ("ions", "_ion_tables"):
            vars(changed).pop(cached, None)
        return changed

    @cached_property
    def _ion_tables(self) -> dict[str, IonTable]:
        return {table.name: table for table in self.ion}

    @cached_property
    def ions(self) -> dict[str, Ion]:
        return {table.name: table.build() for table in self.ion}

    def ion_table(self, name: str) -> IonTable:
        if table := self._ion_tables.get(name):
            return table
        known = ", ".join(self.ions) or "none"
        raise InputError(f"the config has no [[ion]] named {name!r}: it has {known}")

    def mz_of(self, frequency_hz: float) -> float | None:
        """The m/z at a frequency, if the config holds a calibration."""
        analyzer, known = self._mass_scale
        if frequency_hz <= 0:
            return None
        if isinstance(analyzer, Icr):
            return analyzer.mz(frequency_hz)
        return None if known is None else electrostatic_mz(frequency_hz, *known)

    def frequency_of(self, mz: float) -> float | None:
        analyzer, known = self._mass_scale
        if isinstance(analyzer, Icr):
            return analyzer.frequency(mz)
        return None if known is None else electrostatic_frequency(mz, *known)

    @cached_property
    def _mass_scale(self) -> tuple[object, tuple[float, float] | None]:
        return self.analyzer.build(), self._mass_point()

    def _mass_point(self) -> tuple[float, float] | None:
        if point := self.analyzer.calibration:
            return point.mz, point.frequency
        placed = ((self.ions[ion.name].mz, ion.frequency) for ion in self.ion if ion.frequency)
        return next(placed, None)

    def ion_frequency(
        self, name: str, frequency_of: Callable[[float], float | None] | None = None
    ) -> float | None:
        """Where an ion is expected: as stated, by a file's own calibration, or by the config's."""
        mz = self.ions[name].mz
        by_file = frequency_of(mz) if frequency_of else None
        return self.ion_table(name).frequency or by_file or self.frequency_of(mz)

    def targets(
        self, frequency_of: Callable[[float], float | None] | None = None
    ) -> tuple[Target, ...]:
        """What the estimator looks for, one target an ion. `frequency_of` is the header's."""
        places = {}
        for name in self.ions:
            if (frequency := self.ion_frequency(name, frequency_of)) is None:
                raise InputError(f'{name} needs a `frequency` to look at, such as "185.2 kHz"')
            places[name] = frequency
        return tuple(self._target(name, places) for name in places)

    def _target(self, name: str, places: dict[str, float]) -> Target:
        power = -1.0 if self.analyzer.kind == "icr" else -0.5
        isotopes = tuple(Isotope(mass**power, share) for mass, share in self.ions[name].isotopes)
        # An absent ion must not be given its neighbour's line.
        halfway = [abs(other - places[name]) / 2 for other in places.values()]
        search = min([_SEARCH_SHARE * places[name], *filter(None, halfway)])
        return Target(places[name], name, isotopes, search, self.analyzer.detection_delay)
