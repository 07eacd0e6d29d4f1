"""`crafti plan`: the excitation of a config's ions, and its waveform."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...config.experiment import Experiment, IonTable
from ...dsp import InputError
from ...dsp.methods.planner import Equal, PlannedIon, plan_excitation
from ...dsp.methods.waveform import Mode, drive, sample_waveform
from ...dsp.physics import Excitation, Icr
from ...dsp.physics.constants import ELECTRON_VOLT
from ...firmware_interfaces.files import atomic_write
from ..flags import explain_all
from ..reports import Plot, Section, Series, Table
from .findings import Fields, Findings

WAVEFORM_FORMATS = (".csv", ".txt", ".npy")
_USUAL_DURATION_S = 450e-6
_COLUMNS = {
    "ion": "Ion",
    "frequency_hz": "Frequency (Hz)",
    "amplitude_v": "Amplitude (Vpp)",
    "start_us": "Start (µs)",
    "duration_us": "Duration (µs)",
    "radius_mm": "Orbit (mm)",
    "speed_m_s": "Speed (m/s)",
    "energy_ev": "Energy (eV)",
}


@dataclass(frozen=True)
class Wish:
    """`level` is in J or m/s. Without it, the ion of highest m/z keeps its own excitation."""

    equal: Equal = Equal.ENERGY
    level: float | None = None
    mode: Mode = Mode.CONCATENATED
    duration_s: float | None = None
    ions: Sequence[str] = ()


def plan_ions(experiment: Experiment, wish: Wish) -> list[PlannedIon]:
    """Without names, every ion but the one that measures the pressure."""
    cell = experiment.analyzer.build()
    if not isinstance(cell, Icr):
        raise InputError('only an FT-ICR excites each ion by itself: the `kind` must be "icr"')
    if cell.cell_diameter_m is None:
        raise InputError("a plan needs the `cell_diameter` and `geometry_factor` in [analyzer]")
    probe = experiment.lips.ion if experiment.lips else None
    names = dict.fromkeys(wish.ions or [name for name in experiment.ions if name != probe])
    tables = [experiment.ion_table(name) for name in names]
    if not tables:
        raise InputError("there is no ion to excite: add an [[ion]]")
    ions = [experiment.ions[name] for name in names]
    heaviest = max(tables, key=lambda table: experiment.ions[table.name].mz)
    return plan_excitation(
        cell,
        experiment.gas.build(),
        ions,
        _first_burst(cell, heaviest, experiment.excitation_of(heaviest.name), wish),
        equal=wish.equal,
        level=wish.level,
        mode=wish.mode,
        frequencies_hz=[t.frequency or cell.frequency(t.build().mz) for t in tables],
    )


def _first_burst(cell: Icr, table: IonTable, own: Excitation, wish: Wish) -> Excitation:
    ion = table.build()
    per_volt = Excitation(1.0, wish.duration_s or own.duration_s or _USUAL_DURATION_S)
    if own.complete:
        return replace(per_volt, amplitude_v=cell.radius(ion, own) / cell.radius(ion, per_volt))
    if wish.level is None:
        raise InputError(
            f"{table.name} has the highest m/z and sets the level: give it an `excitation`, "
            "or use --energy or --speed"
        )
    return per_volt


def study_plan(experiment: Experiment, wish: Wish, plan: Sequence[PlannedIon]) -> Findings:
    rows = [_row(experiment, wish, item) for item in plan]
    unplaced = [row["ion"] for row in rows if not experiment.ion_table(row["ion"]).frequency]
    notes = [
        f"no `frequency` is given for {', '.join(unplaced)}: the plan uses q B / (2π m), which the "
        "trapping field lowers a little"
    ]
    section = Section(
        f"Equal {wish.equal}, {wish.mode}",
        warnings=explain_all(flag for row in rows for flag in row["flags"]),
        plots=[_spectrum(plan)],
        tables=[Table(_COLUMNS, rows)],
        facts={"Gas": experiment.gas.species, "Speed convention": experiment.analyzer.speed},
    )
    return Findings(rows, [section], notes if unplaced else [])


def _row(experiment: Experiment, wish: Wish, item: PlannedIon) -> Fields:
    return {
        "ion": item.ion.name,
        "mz": item.ion.mz,
        "frequency_hz": item.burst.frequency_hz,
        "amplitude_v": item.burst.amplitude_v,
        "start_us": item.burst.start_s * 1e6,
        "duration_us": item.burst.duration_s * 1e6,
        "phase_rad": item.burst.phase_rad,
        "radius_mm": item.radius_m * 1e3,
        "speed_m_s": item.speed_m_s,
        "energy_ev": item.energy_j / ELECTRON_VOLT,
        "crosstalk": item.crosstalk,
        "equal": str(wish.equal),
        "mode": str(wish.mode),
        "gas": experiment.gas.species,
        "convention": experiment.analyzer.speed,
        "flags": list(item.flags),
    }


def _spectrum(plan: Sequence[PlannedIon]) -> Plot:
    bursts = [item.burst for item in plan]
    own_hz = np.array([burst.frequency_hz for burst in bursts])
    margin_hz = 8 / min(burst.duration_s for burst in bursts)
    hz = np.linspace(max(own_hz.min() - margin_hz, 0), own_hz.max() + margin_hz, 1500)
    mm_per_drive = plan[0].radius_m * 1e3 / abs(drive(bursts[:1], own_hz[0]))
    radii = [mm_per_drive * abs(drive(bursts, frequency)) for frequency in hz]
    ions = [Series(i.ion.name, [i.burst.frequency_hz / 1e3], [i.radius_m * 1e3]) for i in plan]
    whole = Series("The whole waveform", hz / 1e3, radii, "line", colour=5)
    caption = "The orbit that an ion of each frequency would reach."
    return Plot("Frequency (kHz)", "Orbit radius (mm)", [*ions, whole], caption=caption)


def write_waveform(path: Path, plan: Sequence[PlannedIon], sample_rate_hz: float) -> int:
    """Times and volts as .csv, or the volts alone as .txt or .npy. Returns the count of samples."""
    volts = sample_waveform([item.burst for item in plan], sample_rate_hz)
    content = io.BytesIO()
    if path.suffix.lower() == ".npy":
        np.save(content, volts)
    elif path.suffix.lower() == ".txt":
        np.savetxt(content, volts, "%.6f")
    else:
        table = np.column_stack([np.arange(len(volts)) / sample_rate_hz, volts])
        np.savetxt(content, table, "%.10e,%.6f", header="time_s,voltage_v", comments="")
    atomic_write(path, content.getvalue())
    return len(volts)
