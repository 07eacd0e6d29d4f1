"""An ion's speed and collision energy in the configured analyzer."""

from dataclasses import dataclass

from ...dsp import InputError
from ...dsp.physics import Analyzer, Elit, Excitation, Gas, Icr, Ion, centre_of_mass_energy


@dataclass(frozen=True)
class Motion:
    """`pace` goes as the speed, and is known even in an Orbitrap. If not, `problem` says why."""

    speed_m_s: float | None = None
    energy_j: float | None = None
    pace: float | None = None
    flags: tuple[str, ...] = ()
    problem: str | None = None
    # Whether the speed is the published equation's, which is twice the physical one.
    doubled: bool = False


def motion_of(
    analyzer: Analyzer, ion: Ion, gas: Gas, excitation: Excitation, frequency_hz: float | None
) -> Motion:
    if isinstance(analyzer, Icr):
        return _cyclotron_motion(analyzer, ion, gas, excitation)
    if frequency_hz is None:
        problem = f"{ion.name} has no frequency: give it a `frequency`, or a frequency_hz column"
        return Motion(flags=("no_speed",), problem=problem)
    if isinstance(analyzer, Elit):
        speed = analyzer.speed(frequency_hz)
        return Motion(speed, centre_of_mass_energy(ion, gas, speed), speed)
    return Motion(pace=frequency_hz)


def _cyclotron_motion(icr: Icr, ion: Ion, gas: Gas, excitation: Excitation) -> Motion:
    try:
        radius = icr.radius(ion, excitation)
    except InputError as error:
        return Motion(flags=("no_speed",), problem=str(error))
    speed = icr.speed(ion, excitation)
    outside = icr.cell_diameter_m is not None and 2 * radius >= icr.cell_diameter_m
    flags = ("orbit_outside_cell",) if outside else ()
    energy = icr.collision_energy(ion, gas, excitation)
    return Motion(speed, energy, speed, flags, doubled=icr.as_printed(excitation))
