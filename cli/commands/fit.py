"""`crafti fit`: the frequency and decay rate of the lines in transient files."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ...dsp import InputError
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
    hertz,
    option,
)

_COLUMNS = {
    "source": "source",
    "record": "record",
    "ion": "ion",
    "frequency_hz": "frequency (Hz)",
    "mz": "m/z",
    "decay_per_s": "decay (1/s)",
    "decay_sd_per_s": "sd",
    "fwhm_hz": "FWHM (Hz)",
    "snr": "SNR",
    "flags": "flags",
}
_NEAR_SHARE = 0.05


class Method(StrEnum):
    TIME_DOMAIN = "time-domain"
    LORENTZIAN = "lorentzian"


def register(app: typer.Typer) -> None:
    app.command()(fit)


def fit(
    paths: PathsArgument,
    rate: RateOption = None,
    near: Annotated[
        list[str] | None, option("HZ", "Fit the line nearest this frequency. May be repeated.")
    ] = None,
    within: Annotated[
        str | None, option("HZ", "How far from --near to look.  [default: 5% of it]")
    ] = None,
    config: Annotated[Path | None, option("FILE", "Fit each ion of this config.")] = None,
    channel: ChannelOption = None,
    samples: SamplesOption = None,
    dtype: DtypeOption = None,
    skip_bytes: SkipBytesOption = None,
    average: Annotated[
        int, option("N", "Average up to N records of a file where a line is weak.", min=1)
    ] = 1,
    method: Annotated[
        Method, typer.Option(help="lorentzian is the papers' FFT and line fit, for comparison.")
    ] = Method.TIME_DOMAIN,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the lines in transient files: one row for each record and line."""
    from ...analysis.linewidths.files import measure_files
    from ...analysis.linewidths.measurer import Measurer
    from ...dsp.lines import Target

    if within and not near:
        raise InputError("--within says how far from --near to look: give --near too")
    if average > 1 and (method is Method.LORENTZIAN or not (near or config)):
        raise InputError("--average needs --near or --config, and the time-domain method")
    reach = hertz(within, "--within")
    places = filter(None, (hertz(text, "--near") for text in near or ()))
    targets = [Target(hz, search_hz=reach or _NEAR_SHARE * hz) for hz in places]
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
    new_measurer = partial(
        Measurer,
        reading.experiment,
        targets=targets,
        method="lorentzian" if method is Method.LORENTZIAN else "time_domain",
        max_shots=average,
    )
    named = reading.experiment is not None and bool(reading.experiment.ion) and not targets
    columns = {key: title for key, title in _COLUMNS.items() if named or key != "ion"}
    reading.show(
        measure_files(reading.files, reading.options, new_measurer), columns, as_json=as_json
    )
