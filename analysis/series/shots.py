"""What the analysis is told of a shot, and how that is kept in a `linewidth` record."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...dsp.lines.outline import Outline
from ...dsp.lines.results import Line, LineFlag
from ...dsp.physics import Excitation
from ..flags import OF_FILES

Fields = dict[str, Any]

BEFORE_CHANGE, EXCITATION_CHANGING = "before_change", "excitation_changing"
# Such a shot may be of another sample, gas or speed than the rest of its run.
KEPT_OUT = frozenset({BEFORE_CHANGE, EXCITATION_CHANGING})

_LINE_FLAGS = frozenset(LineFlag)
_FAINT = frozenset({LineFlag.WEAK, LineFlag.NO_SIGNAL})


@dataclass(frozen=True)
class Conditions:
    """What is known of the gas and the excitation during one shot.

    `gauge_m3` is a gauge's gas-corrected density. `cell_pa` and `cell_m3` are true values in the
    cell, which no calibration touches.
    """

    gauge_m3: float | None = None
    gauge_sd_m3: float | None = None
    valve_s: float | None = None
    excitation: Excitation = field(default_factory=Excitation)
    cell_pa: float | None = None
    cell_m3: float | None = None
    cell_relative_sd: float = 0.0
    # Of the shot's file, such as of its sample rate. They are doubts about the result too.
    doubts: tuple[str, ...] = ()

    def fields(self) -> Fields:
        """The keys that a `linewidth` record needs so that `from_fields` can read it back."""
        return {
            "density_m3": self.gauge_m3,
            "density_sd_m3": self.gauge_sd_m3,
            "valve_ms": scaled(self.valve_s, 1e3),
            **excitation_fields(self.excitation),
        }

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Conditions":
        valve_s = scaled(fields.get("valve_ms"), 1e-3)
        gauge = fields.get("density_m3"), fields.get("density_sd_m3")
        doubts = tuple(flag for flag in fields.get("flags", ()) if flag in OF_FILES)
        return cls(*gauge, valve_s, excitation_of(fields), doubts=doubts)


@dataclass(frozen=True)
class Observation:
    """One ion's decay rate in one shot. `label` names it if it is rejected.

    A shot that is `missed` has none: it is counted, as those that remain may be a biased choice.
    """

    ion: str
    decay_per_s: float
    decay_sd_per_s: float | None = None
    frequency_hz: float | None = None
    conditions: Conditions = field(default_factory=Conditions)
    flags: tuple[str, ...] = ()
    label: str | None = None
    snr: float | None = None
    outline: Outline | None = None
    missed: bool = False

    def as_exponential(self) -> "Observation":
        spoiled = not {LineFlag.WEAK, LineFlag.NOT_DECAYING}.isdisjoint(self.flags)
        return replace(self, outline=None, missed=self.missed or (spoiled and bool(self.outline)))


def observations(
    lines: Iterable[Line],
    conditions: Conditions,
    label: str | None = None,
    *,
    averaging: bool = True,
) -> list[Observation]:
    """The lines of named ions, but for those that are absent.

    A faint line is `missed` only where it is not on its way into an average, and an absent one
    only where the shot shows no other ion either.
    """
    named = [(line.name, line, _rate(line)) for line in lines if line.name is not None]
    passed_over = set(_FAINT if averaging else ())
    if any(rate for *_, rate in named):
        passed_over |= {LineFlag.NO_SIGNAL}
    return [
        Observation(
            name,
            rate or math.nan,
            line.decay_sd_per_s if is_positive(line.decay_sd_per_s) else None,
            line.frequency_hz,
            conditions,
            (*map(str, line.flags), *conditions.doubts),
            label,
            line.snr if is_positive(line.snr) else None,
            line.outline,
            missed=rate is None,
        )
        for name, line, rate in named
        if rate or passed_over.isdisjoint(line.flags)
        if LineFlag.ABOVE_NYQUIST not in line.flags
    ]


def _rate(line: Line) -> float | None:
    """A shared envelope needs no good exponential, but only a line that does fade."""
    if line.usable and is_positive(line.decay_per_s):
        return line.decay_per_s
    if line.outline is None or LineFlag.CLIPPED in line.flags:
        return None
    if LineFlag.NOT_DECAYING not in line.flags:
        return line.decay_per_s
    return line.outline.rate_per_s if line.outline.fades else None


def recorded_shots(records: Iterable[Mapping[str, Any]]) -> Iterator[list[Observation]]:
    """Gather `linewidth` records, in the order of the journal, into their shots again."""
    shot: list[Observation] = []
    seen: set[str | None] = set()
    transient = None
    for fields in records:
        own = fields.get("source"), fields.get("record")
        if seen and (own != transient or fields.get("ion") in seen):
            yield shot
            shot, seen = [], set()
        transient = own
        seen.add(fields.get("ion"))
        if KEPT_OUT.isdisjoint(fields.get("flags", ())):
            shot += observations([_line_of(fields)], Conditions.from_fields(fields))
    yield shot


def _line_of(fields: Mapping[str, Any]) -> Line:
    return Line(
        name=fields.get("ion"),
        frequency_hz=fields.get("frequency_hz"),
        decay_per_s=fields.get("decay_per_s"),
        decay_sd_per_s=fields.get("decay_sd_per_s"),
        snr=fields.get("snr"),
        flags=tuple(LineFlag(flag) for flag in fields.get("flags", ()) if flag in _LINE_FLAGS),
        outline=Outline.from_fields(fields.get("outline")),
    )


def excitation_fields(excitation: Excitation) -> Fields:
    return {
        "amplitude_v": excitation.amplitude_v,
        "duration_us": scaled(excitation.duration_s, 1e6),
        "radius_mm": scaled(excitation.radius_m, 1e3),
    }


def excitation_of(fields: Mapping[str, Any]) -> Excitation:
    return Excitation(
        fields.get("amplitude_v"),
        scaled(fields.get("duration_us"), 1e-6),
        scaled(fields.get("radius_mm"), 1e-3),
    )


def scaled(value: float | None, factor: float) -> float | None:
    """A value in another unit, without the last digits' dust that the product leaves."""
    return None if value is None else float(f"{value * factor:.14g}")


def is_positive(value: float | None) -> bool:
    """Whether a value is known, above zero and of a size that nature could have given."""
    return value is not None and math.isfinite(value) and 1e-25 < value < 1e25
