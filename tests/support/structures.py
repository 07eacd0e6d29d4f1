"""Structures with known cross sections, and plain NumPy and SciPy versions of the methods."""

import csv
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from crafti.dsp.structures import Model, Structure
from crafti.firmware_interfaces.structures import read_structures

DATA = Path(__file__).parents[1] / "dsp" / "structures" / "data"
# Pope et al. (2022): the projection approximation in Ar, in Å2.
POPE = {
    "NC2": ("CC[N+](CC)(CC)CC", 97.0),
    "NC4": ("CCCC[N+](CCCC)(CCCC)CCCC", 155.0),
    "cryptand": ("C1COCCOCC[NH+]2CCOCCOCCN1CCOCCOCC2", 151.4),
}


def ion(name):
    return read_structures(DATA / f"{name}.xyz").structures[0]


def references():
    """The rows of expected.csv for each ion and model: MOBCAL's, and an independent program's."""
    grouped = {}
    with (DATA / "expected.csv").open() as file:
        for row in csv.DictReader(file):
            key = (Path(row["file"]).stem, row["method"].lower(), row["gas"])
            grouped.setdefault(key, []).append((float(row["value"]), float(row["sd"])))
    return [(name, Model(method, gas, 301), rows) for (name, method, gas), rows in grouped.items()]


def tolerance(model, value, sd, own_sd):
    if model.method == "tm":
        return 3 * np.hypot(sd, own_sd)
    return value * {"pa": 0.002, "ehss": 0.004}[model.method]


def jumbled(structure, seed):
    """Turned, moved, and with its atoms in another order."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(structure.elements))
    positions = Rotation.random(None, random).apply(structure.positions_a[order] + 300)
    elements = [structure.elements[atom] for atom in order]
    return Structure(elements, positions, structure.partial_charges[order])


def globule(atoms, seed=0):
    """A lumpy body with a protein's density, elements and charge, though not its bonds."""
    random = np.random.default_rng(seed)
    side = int(2.2 * atoms ** (1 / 3))
    places = 2.15 * (np.indices((side,) * 3).reshape(3, -1).T - side / 2)
    places += random.uniform(-0.5, 0.5, places.shape)
    lumps = sum(
        np.sin(places @ wave + random.uniform(0, 7)) for wave in random.normal(0, 0.3, (6, 3))
    )
    inside = np.argsort(np.linalg.norm(places / [1.25, 1, 0.8], axis=1) + 1.5 * lumps)[:atoms]
    elements = random.choice(["H", "C", "N", "O"], atoms, p=[0.5, 0.32, 0.085, 0.095]).tolist()
    return Structure(elements, places[inside], charge=max(1, round(0.2 * atoms**0.5)))


def monte_carlo(structure, model, rays, seed=0):
    """The projection or hard spheres by random rays, vectorised: the value and its error."""
    random = np.random.default_rng(seed)
    centres = structure.positions_a - structure.positions_a.mean(axis=0)
    radii = model.contact_radii_a(structure)
    reach = (np.linalg.norm(centres, axis=1) + radii).max()
    values = []
    for _ in range(rays // 2000):  # batches that fit the processor's cache
        way, aside = random.normal(size=(2, 2000, 3))
        way /= np.linalg.norm(way, axis=1, keepdims=True)
        aside -= way * (aside * way).sum(axis=1, keepdims=True)
        aside *= (reach * np.sqrt(random.random(2000)) / np.linalg.norm(aside, axis=1))[:, None]
        at = aside - reach * way
        if model.method == "pa":
            values.append((_crossings(at, way, centres, radii)[1] > 0).any(axis=1))
        else:
            values.append(1 - (way * _reflected(at, way.copy(), centres, radii)).sum(axis=1))
    values = np.pi * reach**2 * np.concatenate(values)
    return values.mean(), values.std() / np.sqrt(len(values))


def _crossings(at, way, centres, radii):
    ahead = way @ centres.T - (at * way).sum(axis=1, keepdims=True)
    outside = (at * at).sum(axis=1, keepdims=True) - 2 * at @ centres.T
    return ahead, ahead**2 - outside - ((centres**2).sum(axis=1) - radii**2)


def _reflected(at, way, centres, radii):
    flying = np.arange(len(at))
    for _ in range(30):
        ahead, square = _crossings(at[flying], way[flying], centres, radii)
        distances = np.where((square > 0) & (ahead > 0), ahead - np.sqrt(np.abs(square)), np.inf)
        atoms = distances.argmin(axis=1)
        distance = distances[np.arange(len(atoms)), atoms]
        hit = np.isfinite(distance)
        flying, atoms = flying[hit], atoms[hit]
        if not len(flying):
            break
        at[flying] += distance[hit, None] * way[flying]
        normal = (at[flying] - centres[atoms]) / radii[atoms, None]
        way[flying] -= 2 * (way[flying] * normal).sum(axis=1, keepdims=True) * normal
    return way


def scipy_cosine(structure, potential, frame, start, energy):
    """cos χ of one path by `solve_ivp`, in double precision."""
    positions, charges = structure.upright_a, structure.partial_charges
    depth, size = 4 * potential.epsilon_ev, potential.sigma_a
    ends = np.concatenate([frame, -frame]) * potential.bond_a / 2
    induction, end_charge = (
        potential.polarizability_a3 * 14.399645,
        potential.end_charge * 14.399645,
    )

    def sites(offsets, charge, wall):
        r = np.sqrt((offsets * offsets).sum(axis=-1))
        sixth, coulomb = (size / r) ** 6, charge * charges / r
        push = (wall * depth * sixth * (12 * sixth - 6) + coulomb) / r**2
        energies = wall * depth * sixth * (sixth - 1) + coulomb
        return energies.sum(axis=-1), (push[..., None] * offsets).sum(axis=-2), r

    def motion(_, state):
        offsets = state[:3] - positions
        _, force, r = sites(offsets, -2 * end_charge, not potential.bond_a)
        cubed = charges / r**3
        field = cubed @ offsets
        force += induction * (
            cubed.sum() * field - 3 * (cubed * (offsets @ field) / r**2) @ offsets
        )
        if potential.bond_a:
            energies, forces, _ = sites(offsets + ends[:, None], end_charge, 1)
            energies = energies[:3] + energies[3:]
            weights = np.exp((energies.min() - energies) / potential.orientation_ev)
            force += weights @ (forces[:3] + forces[3:]) / weights.sum()
        return np.concatenate([state[3:], force])

    def gone(_, state):
        return state[:3] @ state[:3] - 1.001 * start @ start

    gone.terminal = True
    first = np.concatenate([start, np.sqrt(2 * energy) * frame[2]])
    speed = solve_ivp(motion, (0, 1e6), first, events=gone, rtol=1e-5, atol=1e-7).y[3:, -1]
    return speed @ frame[2] / np.linalg.norm(speed)
