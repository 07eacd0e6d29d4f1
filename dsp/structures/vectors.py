"""Vectors as tuples, which kernels keep in registers.

These are compiled into the kernels of other files, whose cache does not notice an edit here: after
one, delete this folder's `__pycache__`.
"""

from ..arrays import Reals
from ..compiling import kernel

Vector = tuple[float, float, float]


@kernel
def row(rows: Reals, index: int) -> Vector:
    return rows[index, 0], rows[index, 1], rows[index, 2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def moved(start: Vector, way: Vector, distance: float) -> Vector:
    return start[0] + distance * way[0], start[1] + distance * way[1], start[2] + distance * way[2]
