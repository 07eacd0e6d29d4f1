"""The numba options of every kernel.

numba's cache notices edits to a kernel's own file only, so kernels that call each other share one.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    compile_ = numba.njit(cache=True, nogil=True, fastmath=_REORDERING, error_model="numpy")
    return cast(Function, compile_(function))
