"""HDF5 files, MATLAB's version 7.3 among them, through h5py."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ....dsp import InputError
from ..arrays import Array, array_channels
from ..binary import BinaryRecords, read_head
from ..channels import Channel
from ..errors import parsing, quoted
from ..limits import MAX_LOADED_BYTES, check_limit
from ..options import ReadOptions

_MAX_DATASETS = 100_000


def read(path: Path, options: ReadOptions) -> list[Channel]:
    from_matlab = read_head(path, 6) == b"MATLAB"
    with parsing("HDF5"), _open(path) as file:
        datasets = _datasets(file)
        scalars: dict[str, dict[str, float]] = {}
        for dataset in datasets:
            if dataset.size == 1 and dataset.dtype.kind in "iuf":
                group, _, name = dataset.name.rpartition("/")
                scalars.setdefault(group or "/", {})[name] = float(np.asarray(dataset[()]).item())
        arrays = [_array(path, each, scalars, options) for each in datasets if each.size > 1]
    # MATLAB stores its arrays transposed, so a wide one arrives tall.
    return array_channels(arrays, options, by_column=from_matlab)


def _open(path: Path) -> Any:
    # A lock would make the program that owns the file fail to open it.
    return h5py.File(path, "r", locking=False)


def _datasets(file: Any) -> list[Any]:
    """Those stored in the file itself. Links are not followed, so no other file is opened."""
    found: list[Any] = []

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
            is_text = item.attrs.get("MATLAB_class") == b"char"
            if not (item.is_virtual or item.external or is_text):
                found.append(item)
                check_limit(len(found), _MAX_DATASETS, "datasets")

    file.visititems(visit)
    return found


def _array(
    path: Path, dataset: Any, scalars: dict[str, dict[str, float]], options: ReadOptions
) -> Array:
    name, shape, dtype = dataset.name.lstrip("/"), dataset.shape, dataset.dtype
    scopes, owner = [_attributes(dataset)], dataset
    while owner.name != "/":
        owner = owner.parent
        scopes.append(_attributes(owner) | scalars.get(owner.name, {}))
    unit = dataset.attrs.get("units", dataset.attrs.get("unit", ""))
    unit = unit.decode("utf-8", "replace") if isinstance(unit, bytes) else unit
    length = ([side for side in shape if side > 1] or [1])[-1]
    complete, offset = _is_complete(dataset), dataset.id.get_offset()
    if dataset.chunks:
        check_limit(math.prod(dataset.chunks) * dtype.itemsize, MAX_LOADED_BYTES, "bytes a chunk")
    plain = dtype.kind in "iuf" and dataset.id.get_type() == h5py.h5t.py_create(dtype)
    row: Any = partial(_load, path, name, complete)
    if complete and offset is not None and plain:
        row = BinaryRecords(path, dtype, offset, length, mapped=options.mapped)
    whole = partial(_load, path, name, complete, None)
    return Array(
        name, shape, dtype, whole, row, tuple(scopes), unit if isinstance(unit, str) else ""
    )


def _attributes(owner: Any) -> dict[str, float]:
    values = {name: np.asarray(value) for name, value in owner.attrs.items()}
    return {
        str(name): float(value.item())
        for name, value in values.items()
        if value.size == 1 and value.dtype.kind in "iuf"
    }


def _is_complete(dataset: Any) -> bool:
    """HDF5 gives zeros for the parts of a dataset that were never written."""
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size() > 0)
    needed = math.prod(
        -(-side // chunk) for side, chunk in zip(dataset.shape, dataset.chunks, strict=True)
    )
    return bool(dataset.id.get_num_chunks() >= needed)


def _load(path: Path, name: str, complete: bool, row: int | None) -> NDArray[Any]:
    if not complete:
        raise InputError(f"its dataset {quoted(name)} was never filled: the writer stopped early")
    with parsing("HDF5"), _open(path) as file:
        dataset = file[name]
        long_sides = [at for at, side in enumerate(dataset.shape) if side > 1]
        if row is None:
            return np.asarray(dataset[()])
        if len(long_sides) < 2:
            return np.asarray(dataset[()]).ravel()
        return np.asarray(dataset[(0,) * long_sides[0] + (row,)]).ravel()
