"""Exact hard-sphere scattering (Shvartsburg and Jarrold): rays reflect until they escape.

The cross section is the mean of ∫ (1 − cos χ) dA over the shadow. The 1 gives the projection
approximation, which is far cheaper to draw than to trace, so the rays measure only −cos χ.

They start on the surface and are followed both ways. A path of n bounces is found from each of
them, so it counts 1/n. The deflection at the starting point alone, whose cosine averages to zero,
is subtracted. A path of one bounce then adds exactly nothing, and no noise.
"""

import math

import numpy as np

from ..arrays import Indices, Reals, Singles
from ..compiling import kernel
from .projection import Shadows
from .vectors import Vector, dot, moved, row

_LEAST_RAYS, _RAYS_AN_ATOM = 256, 4
# After so many a ray has forgotten its direction, or is in a closed cavity: cos χ averages to 0.
_MOST_BOUNCES = 30
# Testing eight spheres at a time beats walking through small cells, so a small ion has but one.
_CELL_A, _MOST_CELLS_A_SIDE, _MOST_ATOMS_IN_ONE_CELL, _LANES = 6.0, 100, 200, 8
# Above the rounding of single precision, and far below any effect on the result.
_SKIN_A = 1e-4
_GOLDEN, _ROOT_2, _ROOT_3 = (1 + 5**0.5) / 2, 2**0.5, 3**0.5

# The grid's corner, a cell's width, the cells along each axis, where each cell's spheres start in
# the list, and the list: its rows are x, y, z and the radius squared.
Grid = tuple[Reals, float, Indices, Indices, Singles]


class Reflections:
    """Each point is three shadows, and rays from places spread over all the spheres."""

    dimensions = 9
    first_points = 8

    def __init__(self, positions_a: Reals, radii_a: Reals) -> None:
        self._shadows = Shadows(positions_a, radii_a)
        order = np.argsort(positions_a[:, 2], kind="stable")
        self._centres, self._radii = positions_a[order], radii_a[order]
        corner = (positions_a - radii_a[:, None]).min(axis=0) - 1e-3
        span = (positions_a + radii_a[:, None]).max(axis=0) + 1e-3 - corner
        cells = 0.99 if len(radii_a) <= _MOST_ATOMS_IN_ONE_CELL else _MOST_CELLS_A_SIDE
        width = max(_CELL_A, float(span.max()) / cells)
        shape = (span / width).astype(np.int64) + 1
        starts, spheres = _sort_into_cells(self._centres, self._radii, corner, width, shape)
        self._grid: Grid = (corner, width, shape, starts, spheres)
        # A quarter of its surface is a body's mean cross section, if it is convex.
        areas = np.concatenate([[0], np.cumsum(np.pi * self._radii**2)])
        self._area_a2, self._before = areas[-1], areas / areas[-1]
        self._before[-1] += 1e-12
        self._rays = max(_LEAST_RAYS, _RAYS_AN_ATOM * len(radii_a))
        self.point_ns = 80 * self._rays + self._shadows.point_ns

    def __call__(self, points: Reals) -> tuple[Reals, int]:
        shadows, _ = self._shadows(np.ascontiguousarray(points[:, :5]))
        rays = np.ascontiguousarray(points[:, 5:])
        means = _excess(self._grid, self._centres, self._radii, self._before, self._rays, rays)
        return shadows + self._area_a2 * means, 0


@kernel
def _sort_into_cells(
    positions: Reals, radii: Reals, corner: Reals, width: float, shape: Indices
) -> tuple[Indices, Singles]:
    """List each sphere in every cell that it touches: one pass counts, and a second fills."""
    starts = np.zeros(shape[0] * shape[1] * shape[2] + 1, np.int64)
    spheres = np.empty((4, 0), np.float32)
    for filling in range(2):
        for atom in range(len(radii)):
            x = (positions[atom, 0] - corner[0]) / width
            y = (positions[atom, 1] - corner[1]) / width
            z = (positions[atom, 2] - corner[2]) / width
            reach = radii[atom] / width
            for i in range(int(x - reach), min(int(x + reach) + 1, shape[0])):
                for j in range(int(y - reach), min(int(y + reach) + 1, shape[1])):
                    for k in range(int(z - reach), min(int(z + reach) + 1, shape[2])):
                        if _gap(x, i) + _gap(y, j) + _gap(z, k) > reach * reach:
                            continue
                        cell = (i * shape[1] + j) * shape[2] + k
                        starts[cell] += 1 - 2 * filling
                        if filling:
                            for axis in range(3):
                                spheres[axis, starts[cell]] = positions[atom, axis]
                            spheres[3, starts[cell]] = radii[atom] * radii[atom]
        if not filling:
            spheres = np.empty((4, _make_room(starts)), np.float32)
            spheres[:] = -1  # the padding has a negative radius squared
    starts -= starts % _LANES
    return starts, spheres


@kernel
def _make_room(counts: Indices) -> int:
    """Turn counts into the ends of lists that are padded, at their starts, to whole vectors."""
    total = 0
    for cell in range(len(counts)):
        total += (counts[cell] + _LANES - 1) // _LANES * _LANES
        counts[cell] = total
    return total


@kernel
def _gap(place: float, cell: int) -> float:
    gap = max(cell - place, place - cell - 1, 0.0)
    return gap * gap


@kernel
def _excess(
    grid: Grid, centres: Reals, radii: Reals, before: Reals, rays: int, points: Reals
) -> Reals:
    """For each point, the mean over its rays."""
    means = np.zeros(len(points))
    corner, width, shape, starts, spheres = grid
    for k in range(len(points)):
        atom = 0
        for ray in range(rays):
            # Evenly over the surfaces of all spheres, laid end to end.
            along = (ray + points[k, 0]) / rays
            while before[atom + 1] <= along:
                atom += 1
            z = 2 * (along - before[atom]) / (before[atom + 1] - before[atom]) - 1
            x, y = _on_circle(points[k, 1] + ray * _GOLDEN)
            flat = math.sqrt(max(1 - z * z, 0.0))
            normal = (flat * x, flat * y, z)
            at = moved(row(centres, atom), normal, radii[atom] + _SKIN_A)
            cell = int((at[0] - corner[0]) / width) * shape[1] + int((at[1] - corner[1]) / width)
            cell = cell * shape[2] + int((at[2] - corner[2]) / width)
            if _covering(spheres, starts[cell], starts[cell + 1], at):
                continue
            # The flux at an angle θ to the normal is even in sin²θ.
            sine2 = points[k, 2] + ray * _ROOT_2
            sine2 -= math.floor(sine2)
            u, v = _on_circle(points[k, 3] + ray * _ROOT_3)
            sideways = (u * z * x - v * y, u * z * y + v * x, -u * flat)
            up = moved((0.0, 0.0, 0.0), normal, math.sqrt(1 - sine2))
            sine = math.sqrt(sine2)
            means[k] += (2 * sine2 - 1) / rays
            back, earlier = _escape(grid, at, moved(up, sideways, -sine))
            if earlier < _MOST_BOUNCES:
                onward, later = _escape(grid, at, moved(up, sideways, sine))
                if earlier + later < _MOST_BOUNCES:
                    means[k] += dot(back, onward) / (earlier + 1 + later) / rays
    return means


@kernel
def _on_circle(turns: float) -> tuple[float, float]:
    """The cosine and sine to 1e-9, from a series for a quarter of the angle: libm is slower."""
    angle = (turns - math.floor(turns) - 0.5) * (math.pi / 2)
    square = angle * angle
    sin = angle * (1 - square / 6 * (1 - square / 20 * (1 - square / 42 * (1 - square / 72))))
    sin, cos = 2 * sin * math.sqrt(1 - sin * sin), 1 - 2 * sin * sin
    return 1 - 2 * sin * sin, 2 * sin * cos


@kernel
def _escape(grid: Grid, at: Vector, way: Vector) -> tuple[Vector, int]:
    """The last direction of a ray that leaves the surface, and its bounces on the way."""
    corner, width, shape, starts, spheres = grid
    for bounces in range(_MOST_BOUNCES):
        i, di, next_x, per_x = _crossings((at[0] - corner[0]) / width, way[0] / width, shape[0])
        j, dj, next_y, per_y = _crossings((at[1] - corner[1]) / width, way[1] / width, shape[1])
        k, dk, next_z, per_z = _crossings((at[2] - corner[2]) / width, way[2] / width, shape[2])
        while True:
            cell = (i * shape[1] + j) * shape[2] + k
            distance, hit = _nearest(spheres, starts[cell], starts[cell + 1], at, way)
            if distance <= min(next_x, next_y, next_z) + _SKIN_A:
                break
            if next_x <= next_y and next_x <= next_z:
                i, next_x = i + di, next_x + per_x
            elif next_y <= next_z:
                j, next_y = j + dj, next_y + per_y
            else:
                k, next_z = k + dk, next_z + per_z
            if not (0 <= i < shape[0] and 0 <= j < shape[1] and 0 <= k < shape[2]):
                return way, bounces
        at = moved(at, way, distance)
        normal = (at[0] - spheres[0, hit], at[1] - spheres[1, hit], at[2] - spheres[2, hit])
        way = moved(way, normal, -2 * dot(way, normal) / dot(normal, normal))
    return way, _MOST_BOUNCES


@kernel
def _nearest(spheres: Singles, start: int, stop: int, at: Vector, way: Vector) -> tuple[float, int]:
    """The first sphere on a ray. The one just left lies behind it, and so is never met."""
    single = np.float32
    x0, y0, z0 = single(at[0]), single(at[1]), single(at[2])
    u, v, w = single(way[0]), single(way[1]), single(way[2])
    best = np.int64(single(math.inf).view(np.int32)) << 32
    for sphere in range(np.uint64(start), np.uint64(stop)):
        x, y, z = spheres[0, sphere] - x0, spheres[1, sphere] - y0, spheres[2, sphere] - z0
        ahead = x * u + y * v + z * w
        square = ahead * ahead - (x * x + y * y + z * z) + spheres[3, sphere]
        met = (square > single(0)) & (ahead > single(_SKIN_A))
        distance = abs(ahead - np.sqrt(abs(square))) if met else single(math.inf)
        # Positive floats sort as their bits do, and only a minimum of integers vectorises.
        best = min(best, np.int64(single(distance).view(np.int32)) << 32 | np.int64(sphere))
    return float(np.int32(best >> 32).view(np.float32)), int(best & 0xFFFFFFFF)


@kernel
def _covering(spheres: Singles, start: int, stop: int, at: Vector) -> bool:
    x0, y0, z0 = np.float32(at[0]), np.float32(at[1]), np.float32(at[2])
    covered = False
    for sphere in range(np.uint64(start), np.uint64(stop)):
        x, y, z = spheres[0, sphere] - x0, spheres[1, sphere] - y0, spheres[2, sphere] - z0
        covered |= x * x + y * y + z * z < spheres[3, sphere]
    return covered


@kernel
def _crossings(place: float, speed: float, cells: int) -> tuple[int, int, float, float]:
    """Along one axis: the cell, the step to the next, and the path to it and across each."""
    cell = min(int(place), cells - 1)
    across = 1 / max(abs(speed), 1e-30)
    if speed > 0:
        return cell, 1, (cell + 1 - place) * across, across
    return cell, -1, (place - cell) * across, across
