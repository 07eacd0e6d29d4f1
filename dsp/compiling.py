"""The numba options of every kernel.

numba's cache notices edits to a kernel's own file only, so kernels that call each other share one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "fastmath": _REORDERING,
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    return cast(Function, numba.njit(**_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so need not count references.

    The counting is atomic, and costs a small kernel more than its arithmetic.
    """
    return cast(Function, numba.njit(**_OPTIONS, _nrt=False)(function))
