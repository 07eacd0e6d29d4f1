"""MATLAB `.mat` files before version 7.3, through SciPy. Version 7.3 is HDF5."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io
from scipy.io.matlab import matfile_version

from ..arrays import Array, array_channels
from ..channels import Channel
from ..errors import parsing
from ..labels import is_time, refuse_spectrum
from ..limits import MAX_LOADED_BYTES, check_limit, checked_size
from ..options import ReadOptions
from .matlab_structure import check_structure

_DEEPEST_STRUCT = 4


def read(path: Path, options: ReadOptions) -> list[Channel]:
    checked_size(path, MAX_LOADED_BYTES)
    with parsing("MATLAB"), path.open("rb") as file:
        if matfile_version(file)[0] == 1:
            check_structure(path.read_bytes())
        values = sum(math.prod(shape) for _, shape, _ in io.whosmat(file))
        check_limit(values, MAX_LOADED_BYTES // 8, "values")
        file.seek(0)
        variables = io.loadmat(file, simplify_cells=True)
    arrays = list(_arrays(variables, "", ()))
    # Tektronix oscilloscopes say what their axis is.
    if isinstance(unit := variables.get("horizontalUnits"), str):
        refuse_spectrum(unit)
        arrays = [replace(each, unit=unit) if is_time(each.name) else each for each in arrays]
    return array_channels(arrays, options, by_column=True)


def _arrays(
    fields: Mapping[str, Any], prefix: str, outer: tuple[Mapping[str, float], ...]
) -> Iterator[Array]:
    scopes = (_numbers(fields), *outer)
    inner = [_numbers(value) for value in fields.values() if isinstance(value, dict)]
    for name, value in fields.items():
        if name.startswith("__"):
            continue
        if isinstance(value, dict) and len(scopes) <= _DEEPEST_STRUCT:
            yield from _arrays(value, f"{prefix}{name}/", scopes)
        elif isinstance(value, np.ndarray):
            yield Array.of(prefix + name, value, *scopes, *inner)


def _numbers(fields: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in fields.items() if isinstance(value, int | float)}
