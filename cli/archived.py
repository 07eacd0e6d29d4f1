"""The table of an archived run, whose densities hold only for the set-up that it had."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from .output import warn

if TYPE_CHECKING:
    from ..analysis.tables.series import SeriesRow, SeriesTable
    from ..config import Config


def as_configured(table: "SeriesTable", config: "Config") -> "SeriesTable":
    """Its gauge's densities, worked out again for the config's temperature, gas and gauge."""
    if table.gas_column != "gauge_density_cm3":
        return table
    from ..daemon.journal import JournalReader
    from ..daemon.results.setup import Setup

    # The archive's folder has its run's id for a name, and by default lies beside the journal.
    folder = table.path.resolve().parent
    journals = (JournalReader(place) for place in (folder.parent.parent, config.data_dir))
    setups = (Setup.recorded(one, folder.name) for one in journals if one.run(folder.name))
    if (then := next(filter(None, setups), None)) is None:
        warn(
            f"{table.path}: no journal has the set-up behind its densities, so they are taken "
            "as they stand: the config's temperature, gas and gauge factors do not change them"
        )
        return table
    now = Setup.of(config)
    if config.paired_gauge is None:  # a config for analysis alone says nothing against the run's
        now = replace(now, tables={**now.tables, "gauge": then.tables.get("gauge", {})})

    def corrected(row: "SeriesRow") -> "SeriesRow":
        if not (density := row.conditions.gauge_m3):
            return row
        factor, sd = now.density_of(density, then) / density, row.conditions.gauge_sd_m3
        conditions = replace(
            row.conditions, gauge_m3=density * factor, gauge_sd_m3=sd and sd * factor
        )
        return replace(row, conditions=conditions)

    if not math.isclose(factor := now.density_of(1e20, then) / 1e20, 1):
        gas = then.tables["gas"]
        warn(
            f"{table.path}: it was recorded as in {gas['species']} at {gas['temperature']:g} K. "
            f"The config's gas, temperature and gauge multiply its densities by {factor:.4g}"
        )
    return replace(table, rows=tuple(map(corrected, table.rows)))
