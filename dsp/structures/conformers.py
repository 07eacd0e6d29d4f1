"""The Boltzmann-weighted cross section of an ion's conformers, and their spread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Reals
from ..errors import InputError
from ..physics.constants import BOLTZMANN
from .model import Model, structure_cross_section
from .sampling import Average, Progress
from .structure import Structure

# Conformers as close as this in energy (0.1 kJ/mol) and in size along each axis are one.
_SAME_ENERGY_J, _SAME_SIZE_A = 1.66e-22, 0.01


@dataclass(frozen=True)
class Member:
    """`index` is its place among the structures given."""

    index: int
    weight: float
    average: Average


@dataclass(frozen=True)
class Ensemble:
    """`sd_a2` is the mean's numerical error, and `spread_a2` the conformers' standard deviation."""

    ccs_a2: float
    sd_a2: float
    spread_a2: float
    members: tuple[Member, ...]


def ensemble_cross_section(
    structures: Sequence[Structure],
    model: Model,
    *,
    precision: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Ensemble:
    """Weight by exp(−ΔE / kT), counting duplicates once. Without energies, all count alike."""
    precision = model.checked_precision(precision)
    weights = _weights(structures, model.temperature_k)
    # Light conformers get fewer samples, and the mean still reaches the precision.
    efforts = {index: math.sqrt(max(weight, 1e-12)) for index, weight in weights.items()}
    total, done = sum(efforts.values()), 0.0
    random, members = np.random.default_rng(seed), []
    for index, effort in efforts.items():

        def report(share: float, done: float = done, effort: float = effort) -> None:
            if progress:
                progress((done + share * effort) / total)

        average = structure_cross_section(
            structures[index],
            model,
            precision=precision / math.sqrt(effort),
            seed=random,
            threads=threads,
            progress=report,
        )
        members.append(Member(index, weights[index], average))
        done += effort
    return _combined(members)


def _combined(members: Sequence[Member]) -> Ensemble:
    weights, areas, sds = np.array(
        [(m.weight, m.average.ccs_a2, m.average.sd_a2) for m in members]
    ).T
    mean = float(weights @ areas)
    # Numerical noise would otherwise pass for spread.
    variance = weights @ ((areas - mean) ** 2 - (1 - weights) * sds**2)
    sd = float(np.linalg.norm(weights * sds))
    return Ensemble(mean, sd, math.sqrt(max(variance, 0.0)), tuple(members))


def _weights(structures: Sequence[Structure], temperature_k: float) -> dict[int, float]:
    if not structures:
        raise InputError("there are no structures")
    energies = [s.energy_j for s in structures if s.energy_j is not None]
    if not energies:
        return dict.fromkeys(range(len(structures)), 1 / len(structures))
    if len(energies) < len(structures) or not np.isfinite(energies).all():
        raise InputError("only some conformers have an energy: give each one, or --equal-weights")
    above = np.array(energies) - min(energies)
    kept = _distinct(structures, above)
    weights = np.exp(-above[kept] / (BOLTZMANN * temperature_k))
    return dict(zip(kept, (weights / weights.sum()).tolist(), strict=True))


def _distinct(structures: Sequence[Structure], energies_j: Reals) -> list[int]:
    """By rising energy. The test needs no matching of atoms, and takes mirror images for one."""
    sizes = np.array([structure.upright_a.std(axis=0) for structure in structures])
    kept: list[int] = []
    for index in np.argsort(energies_j, kind="stable").tolist():
        level = energies_j[index] - energies_j[kept] < _SAME_ENERGY_J
        if not (level & (np.abs(sizes[kept] - sizes[index]).max(axis=1) < _SAME_SIZE_A)).any():
            kept.append(index)
    return kept
