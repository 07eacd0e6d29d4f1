"""`crafti atd`: the mean and the conformers of distributions measured at one field."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...dsp import InputError
from ...dsp.methods.drift import Arrivals, Conformer, Swarm, find_peak, fit_conformers
from ...firmware_interfaces.files import TableOptions
from ...firmware_interfaces.files.errors import naming
from ..flags import explain_all
from ..reports import Section, Table
from ..reports.budget import budget_table
from .arrivals import Scans, fit_plot, read_arrivals
from .drift import Setup
from .findings import Fields, Findings

_COLUMNS = {
    "conformer": "Conformer",
    "arrival_time_us": "Arrival time (µs)",
    "fraction": "Share",
    "k0_cm2_per_v_s": "K0 (cm²/V s)",
    "ccs_a2": "CCS (Å²)",
}


@dataclass(frozen=True)
class SingleField:
    """With the dead time known, one field gives the mobility."""

    setup: Setup
    pressure_pa: float
    voltage_v: float
    dead_time_sd_s: float = 0.0

    def fields(self, conformer: Conformer, dead_time_s: float) -> Fields:
        drift_s = conformer.arrival_s - dead_time_s
        k0 = self.setup.tube.reduced_mobility(drift_s * self.voltage_v / self.pressure_pa)
        relative_sd = math.hypot(conformer.arrival_sd_s, self.dead_time_sd_s) / drift_s
        return self.setup.ccs_fields(k0, relative_sd, 1.96)


def study_distributions(
    path: Path,
    scans: Scans,
    conformers: int,
    swarm: Swarm,
    field: SingleField | None = None,
    progress: Callable[[Sequence[str]], Iterable[str]] = iter,
    options: TableOptions | None = None,
) -> Findings:
    """A row for each conformer of each column. A bad column among others is noted and skipped."""
    columns = read_arrivals(path, scans, options)
    if field is not None and len(columns) > 1:
        raise InputError(f"{path}: one m/z cannot hold for all its columns: choose with --column")
    parts, errors = [], []
    for name in progress(list(columns)):
        try:
            with naming(f"{path}: column {name!r}"):
                parts.append(_study(name, columns[name], conformers, swarm, field))
        except InputError as error:
            errors.append(error)
    if not parts:
        raise errors[0]
    whole = Findings.joined([*parts, Findings([], [], [str(error) for error in errors])])
    return replace(whole, source=str(path))


def _study(
    name: str, arrivals: Arrivals, count: int, swarm: Swarm, field: SingleField | None
) -> Findings:
    peak, fit = find_peak(arrivals), fit_conformers(arrivals, count, swarm)
    # Widths go as the root of the diffusion.
    broadening = swarm.diffusion and math.sqrt(fit.diffusion / swarm.diffusion)
    flags = [*fit.flags, *["single_field"] * (field is not None)]
    rows = [
        {
            "column": name,
            "source": str(swarm.source),
            "conformer": number,
            "mean_arrival_time_us": peak.mean_s * 1e6,
            "arrival_time_us": one.arrival_s * 1e6,
            "arrival_time_sd_us": one.arrival_sd_s * 1e6,
            "fraction": one.fraction,
            "fraction_sd": one.fraction_sd,
            "background": fit.background,
            "resolving_power": None if swarm.pulsed else (16 * math.log(2) * fit.diffusion) ** -0.5,
            "width_over_diffusion_limit": None if swarm.pulsed else broadening,
            "pulse_us": fit.pulse_s and fit.pulse_s * 1e6,
            "dead_time_us": swarm.dead_time_s * 1e6,
            "misfit": fit.misfit,
            **(field.fields(one, swarm.dead_time_s) if field else {}),
            "flags": flags,
        }
        for number, one in enumerate(fit.conformers, 1)
    ]
    facts = {
        "Mean arrival time": f"{peak.mean_s * 1e6:.6g} µs",
        "Source": str(swarm.source),
        "Resolving power": rows[0]["resolving_power"],
        "RMS residual": f"{fit.misfit:.1%} of the peak",
    }
    tables = [Table({key: text for key, text in _COLUMNS.items() if key in rows[0]}, rows)]
    tables += [
        budget_table(row, f"Error budget of conformer {row['conformer']}") for row in rows if field
    ]
    section = Section(
        name, "", explain_all(flags), plots=[fit_plot(fit)], tables=tables, facts=facts
    )
    return Findings(rows, [section])
