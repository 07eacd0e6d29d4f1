"""`crafti regime`: the collision model that an ion in an ICR cell should follow."""

from dataclasses import dataclass

import numpy as np

from ...dsp import InputError
from ...dsp.physics import Gas, Ion, centre_of_mass_energy, collisions
from ...dsp.physics.collisions import CellFields, CollisionModel
from ...dsp.physics.constants import ANGSTROM2, ELECTRON_VOLT
from ...dsp.physics.ions import laboratory_energy
from ..flags import explain_all
from ..reports import Plot, Section, Series
from .findings import Fields, Findings

# Pope et al. needed 40 to 50 eV to reach the plateau with tetraalkylammonium ions.
_SURE_ENERGY = 40 * ELECTRON_VOLT
_NAMES = {
    CollisionModel.ENERGETIC: "Energetic hard sphere",
    CollisionModel.HARD_SPHERE: "Hard sphere",
    CollisionModel.LANGEVIN: "Langevin",
}
_MEANINGS = {
    CollisionModel.ENERGETIC: "One collision removes an ion, so the decay rate is N σ v.",
    CollisionModel.HARD_SPHERE: "Collisions only slow the ion, so its decay rate is not N σ v.",
    CollisionModel.LANGEVIN: "The induced dipole rules: the decay does not show the ion's size.",
}


@dataclass(frozen=True)
class Orbit:
    """An ion on its orbit. A `threshold_j` of None is the one that Guo et al. assume."""

    ion: Ion
    gas: Gas
    ccs_m2: float
    field_t: float
    radius_m: float
    density_m3: float | None = None
    threshold_j: float | None = None
    cell: CellFields | None = None

    @property
    def speed_m_s(self) -> float:
        return self.ion.charge_c * self.field_t * self.radius_m / self.ion.mass_kg

    @property
    def dephasing_j(self) -> float:
        return self.threshold_j or collisions.DEPHASING_ENERGY

    def rate(self, model: CollisionModel) -> float | None:
        if self.density_m3 is None:
            return None
        moving = (self.ccs_m2, self.speed_m_s, self.density_m3)
        return collisions.decay_rate(model, self.ion, self.gas, *moving)

    def shift_hz(self, radius_m: np.typing.ArrayLike) -> np.typing.NDArray[np.float64]:
        """From the frequency on the axis of a cell with no image charge."""
        if self.cell is None:
            raise InputError("the frequency shift needs the cell's diameter")
        bare = CellFields(self.field_t, self.cell.cell_radius_m, self.cell.trap_voltage_v)
        on_axis = collisions.orbit_frequency(self.ion, bare, 0.0)
        return collisions.orbit_frequency(self.ion, self.cell, radius_m) - on_axis


def study_regime(orbit: Orbit, record_s: float | None = None) -> Findings:
    """The plots show a record of `record_s`, or else of six energetic decay times."""
    if orbit.cell and orbit.radius_m >= orbit.cell.cell_radius_m:
        raise InputError("the orbit lies outside the cell: check the radius and the diameter")
    row = _row(orbit)
    regime = CollisionModel(row["regime"])
    facts = {
        "Centre-of-mass energy": f"{row['energy_ev']:.4g} eV",
        "Assumed threshold": f"{row['threshold_ev']:.3g} eV",
        "Speed": f"{orbit.speed_m_s:.0f} m/s",
        "Langevin cross section": f"{row['langevin_ccs_a2']:.3g} Å²",
    }
    plots = [_map(orbit, row), *_decays(orbit, record_s), *_shifts(orbit)]
    warnings = explain_all(row["flags"])
    return Findings(
        [row], [Section("Regime", _NAMES[regime], warnings, row["message"], plots, (), facts)]
    )


def _row(orbit: Orbit) -> Fields:
    ion, gas, speed, density = orbit.ion, orbit.gas, orbit.speed_m_s, orbit.density_m3
    regime = collisions.collision_regime(ion, gas, orbit.ccs_m2, speed, orbit.dephasing_j)
    edges = collisions.regime_speeds(ion, gas, orbit.ccs_m2, orbit.dephasing_j)
    langevin_mm, energetic_mm = (1e3 * orbit.radius_m * edge / speed for edge in edges)
    energy = centre_of_mass_energy(ion, gas, speed)
    unsure = orbit.threshold_j is None and orbit.dephasing_j <= energy < _SURE_ENERGY
    return {
        "regime": str(regime),
        "speed_m_s": speed,
        "energy_ev": energy / ELECTRON_VOLT,
        "laboratory_energy_ev": laboratory_energy(ion, speed) / ELECTRON_VOLT,
        "exchange_energy_ev": collisions.exchange_energy(ion, gas, speed) / ELECTRON_VOLT,
        "threshold_ev": orbit.dephasing_j / ELECTRON_VOLT,
        "langevin_ccs_a2": collisions.langevin_cross_section(ion, gas, speed) / ANGSTROM2,
        "langevin_below_mm": langevin_mm,
        "energetic_above_mm": energetic_mm,
        "mean_free_path_m": density and collisions.mean_free_path(orbit.ccs_m2, density),
        **{f"{model}_per_s": orbit.rate(model) for model in CollisionModel},
        "frequency_shift_hz": orbit.cell and float(orbit.shift_hz(orbit.radius_m)),
        "message": f"{_MEANINGS[regime]} The energetic regime begins at {energetic_mm:.3g} mm.",
        "flags": ["near_threshold"] * unsure,
    }


def _map(orbit: Orbit, row: Fields) -> Plot:
    fields = np.linspace(orbit.field_t / 7, max(15, 1.2 * orbit.field_t), 120)
    series = [
        Series(
            "Energetic above", fields, row["energetic_above_mm"] * orbit.field_t / fields, "line"
        ),
        Series(
            "Langevin below",
            fields,
            row["langevin_below_mm"] * orbit.field_t / fields,
            "line",
            colour=2,
        ),
        Series("This orbit", [orbit.field_t], [orbit.radius_m * 1e3], colour=5),
    ]
    caption = "Between the curves, collisions are those of hard spheres."
    return Plot("Magnetic field (T)", "Orbit radius (mm)", series, caption=caption, log_y=True)


def _decays(orbit: Orbit, record_s: float | None) -> list[Plot]:
    rates = {model: rate for model in _NAMES if (rate := orbit.rate(model))}
    if not rates:
        return []
    fastest = rates[CollisionModel.ENERGETIC]
    time_s, decays, shifts = (
        np.linspace(0, min(record_s or 6 / fastest, 1000 / fastest), 1000),
        [],
        {},
    )
    for model, rate in rates.items():
        decays.append(
            Series(_NAMES[model], time_s, collisions.envelope(model, rate, time_s), "line")
        )
        shifts[model] = np.zeros(2)
        if orbit.cell:
            path = (orbit.ion, orbit.cell, orbit.radius_m)
            shifts[model] = collisions.frequency_shift(model, rate, time_s, *path)
    margin = min(max(fastest, 6 / time_s[-1]), 100 / time_s[-1])
    reach = np.clip(np.concatenate(list(shifts.values())), -10 * margin, 10 * margin)
    offsets, lines = np.linspace(reach.min() - margin, reach.max() + margin, 401), []
    for model, rate in rates.items():
        power = collisions.line_shape(model, rate, offsets, time_s[-1], shifts[model])
        lines.append(Series(_NAMES[model], offsets, power / power.max(), "line"))
    caption = f"Each line over its own height, from an unwindowed record of {time_s[-1]:.3g} s."
    return [
        Plot("Time (s)", "Signal", decays),
        Plot("Offset from the first frequency (Hz)", "Power", lines, caption=caption),
    ]


def _shifts(orbit: Orbit) -> list[Plot]:
    if orbit.cell is None:
        return []
    radii = np.linspace(0, max(0.8 * orbit.cell.cell_radius_m, orbit.radius_m), 100)
    series = [
        Series("Fields and image charge", radii * 1e3, orbit.shift_hz(radii), "line"),
        Series("This orbit", [orbit.radius_m * 1e3], orbit.shift_hz([orbit.radius_m]), colour=5),
    ]
    return [Plot("Orbit radius (mm)", "Frequency shift (Hz)", series)]
