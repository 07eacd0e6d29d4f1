"""What is valid in a config, and yet cannot be what was meant."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ..dsp.physics import Icr
from ..dsp.physics.constants import ELECTRON_VOLT
from .model import Config

_ZERO_CELSIUS_K = 273.15
# In degrees Celsius, these are a room's or a baked cell's.
_AS_IF_CELSIUS_K = (5, 60)
_USUAL_K = (273, 400)
_HOTTEST_K = 520
# Lines nearer than this are one line to the tracker.
_SAME_LINE = 2e-5
# As a share of the frequency. A magnet's nominal field and the trapping voltage explain less.
_MISPLACED = 0.01


class Remark(NamedTuple):
    part: str
    result: Literal["ok", "warning", "failed"]
    message: str


def review(config: Config) -> Iterator[Remark]:
    for name in config.ions:
        yield _twin_of(config, name) or _ion(config, name)
    if not (config.ions or config.spectrum):
        yield Remark(
            "ions", "warning", "there is no [[ion]]: add one for each cross section that you want"
        )
    yield _gas(config)
    if config.ions or config.spectrum:
        yield _basis(config)


def _gas(config: Config) -> Remark:
    kelvin = config.gas.temperature
    facts = f"{config.gas.species} at {kelvin:.5g} K"
    if _AS_IF_CELSIUS_K[0] <= kelvin <= _AS_IF_CELSIUS_K[1]:
        return Remark("gas", "failed", f'{facts}: did you mean "{kelvin:g} °C"?')
    if kelvin > _HOTTEST_K:
        return Remark("gas", "failed", f'{facts}: did you mean "{kelvin - _ZERO_CELSIUS_K:g} K"?')
    if not _USUAL_K[0] <= kelvin <= _USUAL_K[1]:
        return Remark("gas", "warning", f"{facts}: right only for a cooled or heated cell")
    return Remark("gas", "ok", facts)


def _basis(config: Config) -> Remark:
    lips_ion = config.lips and config.lips.ion
    standards = [ion.name for ion in config.ion if ion.is_standard and ion.name != lips_ion]
    standards += config.spectrum.standards if config.spectrum else ()
    ways = [f"the standard {name}" for name in standards if len(config.ion) > 1 or config.spectrum]
    cure = "add a [[gauge]], [lips], or a second ion with a reference_ccs"
    if config.analyzer.kind == "orbitrap":
        cure = "an Orbitrap needs a second ion with a reference_ccs"
    else:
        ways += [f"gauge {config.paired_gauge.name}"] if config.paired_gauge else []
        ways += ["LIPS"] if lips_ion or (config.lips and config.valve) else []
    if ways:
        return Remark("cross sections", "ok", f"by {' and '.join(ways)}")
    lacking = "with no source of pressure and no standard there will be linewidths only"
    return Remark("cross sections", "warning", f"{lacking}: {cure}")


def _twin_of(config: Config, name: str) -> Remark | None:
    def are_near(own: float | None, other: float | None) -> bool:
        return bool(own and other and abs(own / other - 1) < _SAME_LINE)

    for other in list(config.ions)[: list(config.ions).index(name)]:
        if are_near(config.ions[name].mz, config.ions[other].mz) or are_near(
            config.ion_frequency(name), config.ion_frequency(other)
        ):
            cure = "keep one, and tell isomers apart by the name of the `sample`"
            return Remark(f"ion {name}", "failed", f"it has the same line as {other}: {cure}")
    return None


def _ion(config: Config, name: str) -> Remark:
    ion, frequency_hz, part = config.ions[name], config.ion_frequency(name), f"ion {name}"
    if frequency_hz is None:
        # A watched file may carry a calibration of its own.
        watched = config.digitizer is not None and config.digitizer.kind == "folder"
        cure = 'give it a frequency to look at, such as frequency = "185.2 kHz"'
        return Remark(part, "warning" if watched else "failed", cure)
    facts = f"m/z {ion.mz:.4f} at {frequency_hz / 1e3:.2f} kHz"
    rate_hz = config.digitizer and config.digitizer.sample_rate
    if rate_hz and frequency_hz >= rate_hz / 2:
        return Remark(part, "failed", f"{facts} is above half of sample_rate: sample faster")
    analyzer, excitation = config.analyzer.build(), config.excitation_of(name)
    if isinstance(analyzer, Icr):
        if not excitation.complete:
            cure = "give it an excitation, unless each record carries one"
            return Remark(part, "warning", f"{facts}: {cure}")
        radius_m = analyzer.radius(ion, excitation)
        energy_ev = analyzer.collision_energy(ion, config.gas.build(), excitation) / ELECTRON_VOLT
        facts += f", orbit {radius_m * 1e3:.1f} mm, {energy_ev:.3g} eV in the centre of mass"
        if config.analyzer.cell_diameter and 2 * radius_m >= config.analyzer.cell_diameter:
            return Remark(part, "failed", f"{facts}: the orbit leaves the cell, so excite it less")
    if abs((config.frequency_of(ion.mz) or frequency_hz) / frequency_hz - 1) > _MISPLACED:
        there = f"that frequency belongs to m/z {config.mz_of(frequency_hz):.2f}"
        return Remark(part, "warning", f"{facts}, but {there}: correct one of them")
    return Remark(part, "ok", facts)
