"""`crafti ccs --all`: every ion of a series table's files."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from ...dsp import InputError
from ...firmware_interfaces.files import ReadOptions, read_transients
from ..tables.series import SeriesRow, SeriesTable
from .every_ion import EveryIon

_FIRST_LOOKS = 5


def take_table(
    every_ion: EveryIon,
    table: SeriesTable,
    options: ReadOptions,
    progress: Callable[[list[SeriesRow]], Iterable[SeriesRow]] = iter,
) -> None:
    """The ions are found at the lowest pressure first, where their isotopes stand apart."""
    if not table.files:
        raise InputError(f"{table.path}: every ion needs the transients: give a `file` column")
    rows = list({row.file: row for row in table.rows}.values())
    sharpest = sorted(rows, key=lambda row: row.setting or _fading(row, options))
    transients = (one for row in sharpest if row.file for one in read_transients(row.file, options))
    for transient in islice(transients, _FIRST_LOOKS):
        every_ion.look(transient)
    for row in progress(rows):
        assert row.file
        for transient in read_transients(row.file, options):
            lines = every_ion.measure(transient)
            excitation = transient.header.excitation.overridden_by(row.conditions.excitation)
            every_ion.take(
                lines, replace(row.conditions, excitation=excitation, doubts=transient.header.flags)
            )


def _fading(row: SeriesRow, options: ReadOptions) -> float:
    """Where no pressure is stated: the first eighth of a record over its second, in power."""
    if row.setting is not None or not row.file:
        return 0.0
    first, second, *_ = np.array_split(next(iter(read_transients(row.file, options))).samples, 8)
    return float(first.var() / (second.var() or 1.0))
