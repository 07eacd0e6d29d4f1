"""The trajectory method: classical paths of a gas molecule past the rigid ion, in Å and eV.

The cross section is the mean of ∫ (1 − cos χ) dA over directions and over energies drawn from a
gamma law of shape 3. The mass drops out, so it is taken as 1.
"""

import math

import numpy as np
from scipy.special import gammaincinv

from ..arrays import Reals, Singles
from ..compiling import kernel
from .parameters import COULOMB_EV_A, Potential
from .sampling import frames_at
from .vectors import Vector, dot, moved, row

Frame = tuple[Vector, Vector, Vector]
# Half the polarizability times Coulomb's constant; half the bond, or 0 for an atom; the charge of
# each end times Coulomb's constant; and kT of the weights of the bond's three directions.
Probe = tuple[float, float, float, float]

# A step covers this share of the way to the nearest atom, and more of what lies beyond `_NEAR_A`.
_NEAR_STEP, _FAR_STEP, _NEAR_A = 0.07, 0.25, 4.0
_MOST_DRIFT, _MOST_STEPS, _TRIES = 0.01, 30_000, 3
_LANES = 8


class Paths:
    """Each point is one path: its direction, where it aims, and its energy."""

    dimensions = 5
    first_points = 32

    def __init__(
        self, positions_a: Reals, charges: Reals, potential: Potential, thermal_ev: float
    ) -> None:
        depth, size = potential.epsilon_ev, potential.sigma_a
        columns = np.vstack([positions_a.T, 4 * depth * size**12, 4 * depth * size**6, charges])
        # Inert copies of the last atom fill the processor's last vector.
        self._atoms = np.pad(columns, ((0, 0), (0, -len(charges) % _LANES)), "edge").astype(
            "f4", order="C"
        )
        self._atoms[3:, len(charges) :] = 0
        induction = potential.polarizability_a3 * COULOMB_EV_A / 2
        self._probe: Probe = (
            induction,
            potential.bond_a / 2,
            potential.end_charge * COULOMB_EV_A,
            potential.orientation_ev,
        )
        self._thermal_ev = thermal_ev
        self._body_a = np.abs(positions_a).max(axis=0) + 0.8 * size.mean()
        self._radius_a = float(np.linalg.norm(positions_a, axis=1).max())
        self._c4 = induction * float(charges.sum()) ** 2
        self._c6 = float(columns[4].sum()) * (2 if potential.bond_a else 1)
        self.point_ns = (1500.0 if potential.bond_a else 300.0) * (40 + len(charges))

    def __call__(self, points: Reals) -> tuple[Reals, int]:
        frames, starts, energies, areas = self.aim(points)
        cosines, lost = self.follow(frames, starts, energies)
        return areas * (1 - cosines), lost

    def aim(self, points: Reals) -> tuple[Reals, Reals, Reals, Reals]:
        """Each path's frame, start and energy, and the area that it stands for.

        Three quarters aim evenly at the outline of an ellipsoid that is about as large as the ion
        looks at their energy. The rest thin out beyond it as the deflection does, so no impact
        parameter is cut off.
        """
        energies = self._thermal_ev * np.maximum(gammaincinv(3, points[:, 3]), 1e-3)
        capture = 4 * self._c4 / energies + (6.75 * self._c6 / energies) ** (2 / 3)
        axes_squared = np.sqrt(self._body_a**4 + capture[:, None])
        frames = frames_at(points[:, [1, 2, 4]] * (1, 1, 0))
        u, v = frames[:, 0], frames[:, 1]
        uu, uv, vv = ((a * b * axes_squared).sum(axis=1) for a, b in ((u, u), (u, v), (v, v)))
        wide, shear, high = np.sqrt(uu), uv / np.sqrt(uu), np.sqrt(vv - uv * uv / uu)

        share = 1 - np.abs(2 * points[:, 0] - 1) * (1 - 1e-9)
        square = np.where(share > 0.25, (1 - share) / 0.75, (4 * share) ** (-1 / 3))
        areas = np.pi * wide * high * np.maximum(square, 1) ** 4 / 0.75
        cos, sin = np.cos(2 * np.pi * points[:, 4]), np.sin(2 * np.pi * points[:, 4])
        offset = (wide * cos)[:, None] * u + (shear * cos + high * sin)[:, None] * v
        length = np.linalg.norm(offset, axis=1)
        frames[:, 0] = offset / length[:, None]
        frames[:, 1] = np.cross(frames[:, 2], frames[:, 0])

        impact = length * np.sqrt(square)
        back = np.maximum(self._radius_a + 20 + 4 * capture**0.25, 3 * impact)
        starts = impact[:, None] * frames[:, 0] - back[:, None] * frames[:, 2]
        return frames, starts, energies, areas

    def follow(self, frames: Reals, starts: Reals, energies: Reals) -> tuple[Reals, int]:
        """cos χ of paths along each frame's last vector, and how many lost their energy."""
        return _follow_all(self._atoms, self._probe, frames, starts, energies)


@kernel
def _follow_all(
    atoms: Singles, probe: Probe, frames: Reals, starts: Reals, energies: Reals
) -> tuple[Reals, int]:
    cosines, lost = np.empty(len(frames)), 0
    for k in range(len(frames)):
        frame = (row(frames[k], 0), row(frames[k], 1), row(frames[k], 2))
        drift, fineness = 0.0, 1.0
        for _ in range(_TRIES):
            cosines[k], drift = _follow(atoms, probe, frame, row(starts, k), energies[k], fineness)
            if drift <= _MOST_DRIFT:
                break
            fineness /= 2
        if not drift <= _MOST_DRIFT:
            # Such a path has circled the ion for long, and leaves in any direction.
            cosines[k] = 0.0
            lost += 1
    return cosines, lost


@kernel
def _follow(
    atoms: Singles, probe: Probe, frame: Frame, at: Vector, energy: float, fineness: float
) -> tuple[float, float]:
    """cos χ and the relative drift of the energy, by Runge, Kutta and Nyström's fourth order."""
    outside = dot(at, at)
    potential, pull, nearest = _force(atoms, probe, frame, at)
    speed = moved((0.0, 0.0, 0.0), frame[2], math.sqrt(2 * max(energy - potential, energy / 2)))
    total = dot(speed, speed) / 2 + potential
    for _ in range(int(_MOST_STEPS / fineness)):
        stride = _NEAR_STEP * nearest + _FAR_STEP * max(nearest - _NEAR_A, 0.0)
        # At a turning point the force, not the speed, limits the step.
        pace = dot(speed, speed) + 0.4 * math.sqrt(dot(pull, pull)) * nearest
        dt = fineness * stride / math.sqrt(pace)
        middle = moved(moved(at, speed, dt / 2), pull, dt * dt / 8)
        halfway = _force(atoms, probe, frame, middle)[1]
        coasted = moved(at, speed, dt)
        end = _force(atoms, probe, frame, moved(coasted, halfway, dt * dt / 2))[1]
        at = moved(coasted, moved(pull, halfway, 2.0), dt * dt / 6)
        speed = moved(speed, moved(moved(pull, halfway, 4.0), end, 1.0), dt / 6)
        potential, pull, nearest = _force(atoms, probe, frame, at)
        if not dot(at, at) <= outside:
            square = dot(speed, speed)
            drift = abs(square / 2 + potential - total) / energy
            return dot(speed, frame[2]) / math.sqrt(square), drift
    return 0.0, math.inf


@kernel
def _force(atoms: Singles, probe: Probe, frame: Frame, at: Vector) -> tuple[float, Vector, float]:
    """The potential, the force, and the distance to the nearest atom.

    A diatomic lies along each of the frame's three vectors, weighted by exp(−U / kT).
    """
    induction, half_bond, end_charge, thermal = probe
    if half_bond == 0:
        return _centre(atoms, at, induction, 1.0, 0.0)
    potential, pull, nearest = _centre(atoms, at, induction, 0.0, -2 * end_charge)
    lowest, weights, mean = math.inf, 0.0, (0.0, 0.0, 0.0)
    for axis in frame:
        one, one_pull = _end(atoms, moved(at, axis, half_bond), end_charge)
        other, other_pull = _end(atoms, moved(at, axis, -half_bond), end_charge)
        # Weights are kept relative to the lowest energy so far, so that none overflows.
        ratio = math.exp(-abs(one + other - lowest) / thermal) if weights else 0.0
        both = moved(one_pull, other_pull, 1.0)
        if one + other < lowest:
            lowest, weights, mean = one + other, 1 + weights * ratio, moved(both, mean, ratio)
        else:
            weights, mean = weights + ratio, moved(mean, both, ratio)
    potential += lowest - thermal * math.log(weights / 3)
    return potential, moved(pull, mean, 1 / weights), nearest


@kernel
def _centre(
    atoms: Singles, at: Vector, induction: float, wall: float, charge: float
) -> tuple[float, Vector, float]:
    """A polarizable site, with `wall` times the Lennard-Jones term and a charge."""
    single = np.float32
    x0, y0, z0, walled, charged = (
        single(at[0]),
        single(at[1]),
        single(at[2]),
        single(wall),
        single(charge),
    )
    energy = fx = fy = fz = ex = ey = ez = xx = yy = zz = xy = xz = yz = single(0)
    nearest = np.int32(2**31 - 1)
    for atom in range(atoms.shape[1]):
        x, y, z = x0 - atoms[0, atom], y0 - atoms[1, atom], z0 - atoms[2, atom]
        square = x * x + y * y + z * z
        # Positive floats sort as their bits do, and only a minimum of integers vectorises.
        nearest = min(nearest, single(square).view(np.int32))
        r2 = single(1) / square
        r6 = r2 * r2 * r2
        repulsion, attraction = atoms[3, atom] * r6, atoms[4, atom]
        coulomb = atoms[5, atom] * np.sqrt(r2)
        energy += walled * r6 * (repulsion - attraction) + charged * coulomb
        push = walled * r6 * (single(12) * repulsion - single(6) * attraction) * r2
        fx, fy, fz = fx + push * x, fy + push * y, fz + push * z
        q3 = coulomb * r2
        ex, ey, ez = ex + q3 * x, ey + q3 * y, ez + q3 * z
        qx, qy, qz = q3 * r2 * x, q3 * r2 * y, q3 * r2 * z
        xx, yy, zz = xx + qx * x, yy + qy * y, zz + qz * z
        xy, xz, yz = xy + qx * y, xz + qx * z, yz + qy * z
    field, trace = (float(ex), float(ey), float(ez)), float(xx + yy + zz)
    gradient = (
        trace * field[0] - 3 * float(xx * ex + xy * ey + xz * ez),
        trace * field[1] - 3 * float(xy * ex + yy * ey + yz * ez),
        trace * field[2] - 3 * float(xz * ex + yz * ey + zz * ez),
    )
    pull = moved(moved((float(fx), float(fy), float(fz)), field, charge), gradient, 2 * induction)
    distance = math.sqrt(np.int32(nearest).view(np.float32))
    return float(energy) - induction * dot(field, field), pull, distance


@kernel
def _end(atoms: Singles, at: Vector, charge: float) -> tuple[float, Vector]:
    """One end of a diatomic: the Lennard-Jones term and a charge."""
    single = np.float32
    x0, y0, z0, charged = single(at[0]), single(at[1]), single(at[2]), single(charge)
    energy = fx = fy = fz = single(0)
    for atom in range(atoms.shape[1]):
        x, y, z = x0 - atoms[0, atom], y0 - atoms[1, atom], z0 - atoms[2, atom]
        r2 = single(1) / (x * x + y * y + z * z)
        r6 = r2 * r2 * r2
        repulsion, attraction = atoms[3, atom] * r6, atoms[4, atom]
        coulomb = charged * atoms[5, atom] * np.sqrt(r2)
        energy += r6 * (repulsion - attraction) + coulomb
        push = (r6 * (single(12) * repulsion - single(6) * attraction) + coulomb) * r2
        fx, fy, fz = fx + push * x, fy + push * y, fz + push * z
    return np.float64(energy), (np.float64(fx), np.float64(fy), np.float64(fz))
