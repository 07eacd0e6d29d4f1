"""`crafti ccs --all`: every ion of a series table's files."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ...dsp import InputError
from ...firmware_interfaces.files import ReadOptions, read_transients
from ..tables.series import SeriesRow, SeriesTable
from .every_ion import EveryIon

_FIRST_LOOKS = 4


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
    sharpest = (
        (row.file, record, transient)
        for row in sorted(rows, key=lambda row: row.setting or 0.0)
        if row.file and row.setting is not None
        for record, transient in enumerate(read_transients(row.file, options))
    )
    fitted = {
        (file, record): every_ion.look(transient).lines
        for _, (file, record, transient) in zip(range(_FIRST_LOOKS), sharpest, strict=False)
    }
    for row in progress(rows):
        assert row.file
        for record, transient in enumerate(read_transients(row.file, options)):
            lines = every_ion.measure(transient, fitted.pop((row.file, record), None))
            excitation = transient.header.excitation.overridden_by(row.conditions.excitation)
            every_ion.take(lines, replace(row.conditions, excitation=excitation))
