"""`crafti spectrum`: every ion in transient files, with its m/z, charge and decay rate."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..exports import CsvOption
from ..output import JsonOption
from ..transient_files import (
    ChannelOption,
    DtypeOption,
    PathsArgument,
    RateOption,
    Reading,
    SamplesOption,
    SkipBytesOption,
    option,
)

_COLUMNS = {
    "source": "source",
    "record": "record",
    "mz": "m/z",
    "charge": "charge",
    "lines": "lines",
    "decay_per_s": "decay (1/s)",
    "decay_sd_per_s": "sd",
    "snr": "SNR",
    "flags": "flags",
}


def register(app: typer.Typer) -> None:
    app.command()(spectrum)


def spectrum(
    paths: PathsArgument,
    rate: RateOption = None,
    config: Annotated[
        Path | None, option("FILE", "Its analyzer gives m/z, for files with no calibration.")
    ] = None,
    channel: ChannelOption = None,
    samples: SamplesOption = None,
    dtype: DtypeOption = None,
    skip_bytes: SkipBytesOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the ions in transient files: one row for each record and isotope cluster."""
    from ...analysis.linewidths.files import work_through
    from ...analysis.linewidths.ions import ion_rows

    reading = Reading(
        paths,
        config,
        csv,
        rate,
        channel=channel,
        samples=samples,
        dtype=dtype,
        skip_bytes=skip_bytes,
    )
    rows_of = partial(ion_rows, experiment=reading.experiment)
    outcomes = work_through(reading.files, reading.options, lambda: rows_of)
    reading.show(outcomes, _COLUMNS, as_json=as_json)
