"""Excite several ions to the same centre-of-mass energy or speed (Pope et al. 2022)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from ..errors import InputError
from ..physics import Excitation, Gas, Icr, Ion
from ..physics.constants import ELECTRON_VOLT
from .waveform import Burst, Mode, drive, schedule

# Further out, field errors and image charge move the frequency, and the cloud grazes the plates.
WIDE_ORBIT = 0.8
# The share of its speed that an ion may gain or lose from the other ions' bursts.
CROSSTALK_LIMIT = 0.05


class Equal(StrEnum):
    ENERGY = "energy"
    SPEED = "speed"


@dataclass(frozen=True)
class PlannedIon:
    """`crosstalk` is the most that the other bursts can change the speed, as a share of it."""

    ion: Ion
    burst: Burst
    radius_m: float
    speed_m_s: float
    energy_j: float
    crosstalk: float
    flags: tuple[str, ...]


def level_of(cell: Icr, gas: Gas, ion: Ion, excitation: Excitation, equal: Equal) -> float:
    """The centre-of-mass energy in J or the speed in m/s, by the cell's convention."""
    if equal == Equal.ENERGY:
        return cell.collision_energy(ion, gas, excitation)
    return cell.speed(ion, excitation)


def plan_excitation(
    cell: Icr,
    gas: Gas,
    ions: Sequence[Ion],
    heaviest: Excitation,
    *,
    equal: Equal = Equal.ENERGY,
    level: float | None = None,
    mode: Mode = Mode.CONCATENATED,
    frequencies_hz: Sequence[float] | None = None,
) -> list[PlannedIon]:
    """The bursts, highest m/z first, that bring every ion to one energy or speed.

    The ion of highest m/z gets the burst `heaviest`, its amplitude scaled to reach `level` (J or
    m/s) if that is given. Concatenated bursts share its amplitude, and summed ones its duration.
    For equal energy Vpp T goes as √(m (m + M)) / z, which is not the √m of the paper's text.
    """
    if not ions:
        raise InputError("there is no ion to excite: add an [[ion]]")
    if heaviest.amplitude_v is None or heaviest.duration_s is None:
        raise InputError("a plan needs the first burst's amplitude and duration")
    if level is not None and not level > 0:
        raise InputError(f"the {equal} must be positive")
    frequencies = frequencies_hz or [cell.frequency(ion.mz) for ion in ions]
    placed = sorted(zip(ions, frequencies, strict=True), key=lambda pair: -pair[0].mz)
    same_burst = Excitation(heaviest.amplitude_v, heaviest.duration_s)
    levels = [level_of(cell, gas, ion, same_burst, equal) for ion, _ in placed]
    power = 0.5 if equal == Equal.ENERGY else 1.0
    amplitude_v = heaviest.amplitude_v * ((level or levels[0]) / levels[0]) ** power

    bursts = []
    for (_, frequency), own in zip(placed, levels, strict=True):
        burst, share = (
            Burst(frequency, amplitude_v, heaviest.duration_s),
            (levels[0] / own) ** power,
        )
        if mode == Mode.SUMMED:
            bursts.append(replace(burst, amplitude_v=share * burst.amplitude_v))
        else:
            bursts.append(replace(burst, duration_s=share * burst.duration_s))
    bursts = schedule(bursts, mode)
    plan = [_planned(cell, gas, ion, bursts, at) for at, (ion, _) in enumerate(placed)]
    _refuse_lost_ions(cell, plan, equal)
    return plan


def _planned(cell: Icr, gas: Gas, ion: Ion, bursts: Sequence[Burst], at: int) -> PlannedIon:
    own = bursts[at]
    excitation = Excitation(own.amplitude_v, own.duration_s)
    # The worst case, since a small shift of frequency turns each contribution's phase.
    stray = sum(_most_drive(other, own.frequency_hz) for other in bursts if other is not own)
    crosstalk = stray / abs(drive([own], own.frequency_hz))
    radius = cell.radius(ion, excitation)
    doubts = {
        "wide_orbit": 2 * radius > WIDE_ORBIT * (cell.cell_diameter_m or math.inf),
        "crosstalk": crosstalk > CROSSTALK_LIMIT,
        "short_burst": own.frequency_hz * own.duration_s < 10,
    }
    speed, energy = cell.speed(ion, excitation), cell.collision_energy(ion, gas, excitation)
    flags = tuple(flag for flag, raised in doubts.items() if raised)
    return PlannedIon(ion, own, radius, speed, energy, crosstalk, flags)


def _most_drive(burst: Burst, frequency_hz: float) -> float:
    """The envelope of a burst's sinc-shaped spectrum, in V s."""
    detuning = math.pi * abs(frequency_hz - burst.frequency_hz)
    return burst.amplitude_v / 4 / max(detuning, 1 / burst.duration_s)


def _refuse_lost_ions(cell: Icr, plan: Sequence[PlannedIon], equal: Equal) -> None:
    wall = (cell.cell_diameter_m or math.inf) / 2
    bursts = [item.burst for item in plan]

    def reach(item: PlannedIon) -> float:
        hz = item.burst.frequency_hz
        return item.radius_m * max(abs(drive(bursts, hz) / drive([item.burst], hz)), 1)

    widest = max(plan, key=reach)
    if reach(widest) < wall:
        return
    room = wall / reach(widest)
    most = f"{widest.speed_m_s * room:.0f} m/s"
    if equal == Equal.ENERGY:
        most = f"{widest.energy_j * room**2 / ELECTRON_VOLT:.3g} eV"
    raise InputError(
        f"{widest.ion.name} would leave the cell: its orbit is {reach(widest) * 1e3:.1f} mm and "
        f"the wall is at {wall * 1e3:.1f} mm. Stay well under {most}"
    )
