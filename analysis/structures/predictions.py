"""From a candidate's files or SMILES to its cross section, with all that made it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ...dsp import InputError
from ...dsp.structures import Ensemble, Model, ensemble_cross_section
from ...dsp.structures.parameters import UNFITTED_IN_NITROGEN
from ...firmware_interfaces.files.errors import naming
from ...firmware_interfaces.files.limits import display
from ...firmware_interfaces.structures import (
    Conformers,
    StructureOptions,
    generate_conformers,
    read_structures,
)
from ...firmware_interfaces.structures.fields import JOULES
from ...firmware_interfaces.structures.reading import settled
from ...firmware_interfaces.structures.smiles import DEFAULT_TRIES, parse_smiles
from ..version import code_version

# Told the stage and the share of it that is done. It may raise, to stop the work.
Progress = Callable[[str, float], None]

_MOST_LOST = 0.002


@dataclass(frozen=True)
class Candidate:
    """One ion: the conformers in its `files`, or else its `smiles`."""

    files: tuple[Path, ...] = ()
    smiles: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", tuple(map(Path, self.files)))
        if bool(self.files) == (self.smiles is not None):
            raise InputError("a candidate needs either files or SMILES")

    @property
    def source(self) -> str:
        if self.smiles is not None:
            return display(self.smiles)
        more = f" and {len(self.files) - 1} more" if len(self.files) > 1 else ""
        return display(self.files[0]) + more


@dataclass(frozen=True)
class PredictionOptions:
    """All that decides a prediction. `tries` is the number of starts of a search from SMILES."""

    model: Model = field(default_factory=Model)
    reading: StructureOptions = field(default_factory=StructureOptions)
    precision: float | None = None
    seed: int = 0
    tries: int = DEFAULT_TRIES


@dataclass(frozen=True)
class Prediction:
    """`ccs_sd_a2` is the numerical error alone. `each` has a row for each distinct conformer."""

    source: str
    formula: str
    charge: int | None
    method: str
    gas: str
    temperature_k: float
    parameters: str
    charges: str | None
    ccs_a2: float
    ccs_sd_a2: float
    conformer_sd_a2: float | None
    conformers: int
    duplicates: int
    samples: int
    lost_samples: int
    seed: int
    code_version: str
    flags: list[str]
    notes: list[str]
    each: list[dict[str, Any]]

    def row(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key != "each"}


def check_candidate(candidate: Candidate, options: PredictionOptions) -> None:
    """Raise now whatever can be known before the long work."""
    if candidate.smiles is not None:
        with naming(f"SMILES {candidate.source!r}"):
            parse_smiles(candidate.smiles)
        return
    conformers = read_structures(candidate.files, options.reading)
    with naming(candidate.source):
        options.model.integrand(conformers.structures[0])


def conformers_of(
    candidate: Candidate,
    options: PredictionOptions,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Conformers:
    if candidate.smiles is None:
        return read_structures(candidate.files, options.reading)
    report = progress and partial(progress, "conformers")
    with naming(f"SMILES {candidate.source!r}"):
        found = generate_conformers(candidate.smiles, options.tries, options.seed, threads, report)
        return settled(found, options.reading)


def predict(
    candidate: Candidate,
    options: PredictionOptions,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Prediction:
    """Takes from milliseconds to minutes, most of which the GIL is free."""
    conformers = conformers_of(candidate, options, threads, progress)
    return predict_conformers(candidate.source, conformers, options, threads, progress)


def predict_conformers(
    source: str,
    conformers: Conformers,
    options: PredictionOptions,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Prediction:
    model, structures = options.model, conformers.structures
    with naming(source):
        ensemble = ensemble_cross_section(
            structures,
            model,
            precision=options.precision,
            seed=options.seed,
            threads=threads,
            progress=progress and partial(progress, "cross section"),
        )
    samples = sum(member.average.samples for member in ensemble.members)
    lost = sum(member.average.lost for member in ensemble.members)
    return Prediction(
        source=source,
        formula=structures[0].formula,
        charge=structures[0].charge,
        method=model.method,
        gas=model.gas,
        temperature_k=model.temperature_k,
        parameters=model.parameters,
        charges=conformers.charges if model.method == "tm" else None,
        ccs_a2=ensemble.ccs_a2,
        ccs_sd_a2=ensemble.sd_a2,
        conformer_sd_a2=ensemble.spread_a2 if len(structures) > 1 else None,
        conformers=len(ensemble.members),
        duplicates=len(structures) - len(ensemble.members),
        samples=samples,
        lost_samples=lost,
        seed=options.seed,
        code_version=code_version(),
        flags=[*conformers.flags, *_doubts(conformers, model, lost / samples)],
        notes=conformers.notes,
        each=_each(conformers, ensemble),
    )


def _doubts(conformers: Conformers, model: Model, lost: float) -> list[str]:
    first, paths = conformers.structures[0], model.method == "tm"
    unfitted = model.gas == "N2" and not UNFITTED_IN_NITROGEN.keys().isdisjoint(first.elements)
    doubts = {
        "neutral": first.charge == 0,
        "equal_charges": paths and "equal" in str(conformers.charges),
        "unfitted_element": paths and unfitted,
        "paths_lost": lost > _MOST_LOST,
    }
    return [flag for flag, raised in doubts.items() if raised]


def _each(conformers: Conformers, ensemble: Ensemble) -> list[dict[str, Any]]:
    energies = [conformers.structures[member.index].energy_j for member in ensemble.members]
    lowest = min(energy or 0.0 for energy in energies)
    return [
        {
            "conformer": member.index + 1,
            "energy_kj_per_mol": None if energy is None else (energy - lowest) / JOULES["kJ/mol"],
            "weight": member.weight,
            "ccs_a2": member.average.ccs_a2,
            "ccs_sd_a2": member.average.sd_a2,
        }
        for member, energy in zip(ensemble.members, energies, strict=True)
    ]
