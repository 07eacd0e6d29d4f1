"""`crafti fit`: the frequency and decay rate of the lines in transient files."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports
from ..output import JsonOption, Row, print_rows, warn
from ..progress import progress

if TYPE_CHECKING:
    from ...analysis.linewidths.files import Outcome
    from ...config import Config
    from ...firmware_interfaces.files import ReadOptions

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


def _option(metavar: str, text: str, **settings: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **settings)


def fit(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Transient files, Bruker .d folders, or a folder."),
    ],
    rate: Annotated[str | None, _option("HZ", "Sample rate, for files that do not say.")] = None,
    near: Annotated[
        list[str] | None, _option("HZ", "Fit the line nearest this frequency. May be repeated.")
    ] = None,
    within: Annotated[
        str | None, _option("HZ", "How far from --near to look.  [default: 5% of it]")
    ] = None,
    config: Annotated[Path | None, _option("FILE", "Fit each ion of this config.")] = None,
    channel: Annotated[
        str | None, _option("NAME", "Read only this column, channel, variable or dataset.")
    ] = None,
    samples: Annotated[int | None, _option("N", "Cut one long signal into records of N.")] = None,
    dtype: Annotated[
        str | None, _option("TYPE", "Raw binary: the sample type, such as int16 or float32-be.")
    ] = None,
    skip_bytes: Annotated[int | None, _option("N", "Raw binary: the size of its header.")] = None,
    average: Annotated[
        int, _option("N", "Average up to N records of a file where a line is weak.", min=1)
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
    from ...firmware_interfaces.files.listing import expand

    if within and not near:
        raise InputError("--within says how far from --near to look: give --near too")
    if average > 1 and (method is Method.LORENTZIAN or not (near or config)):
        raise InputError("--average needs --near or --config, and the time-domain method")
    reach, rate_hz = _hertz(within, "--within"), _hertz(rate, "--rate")
    places = filter(None, (_hertz(text, "--near") for text in near or ()))
    targets = [Target(hz, search_hz=reach or _NEAR_SHARE * hz) for hz in places]
    experiment = _load(config)
    options = _read_options(
        experiment,
        sample_rate_hz=rate_hz,
        channel=channel,
        samples=samples,
        dtype=dtype,
        skip_bytes=skip_bytes,
    )
    files = list(expand(paths))
    exports = Exports(csv=csv, inputs=[*files, config])
    new_measurer = partial(
        Measurer,
        experiment,
        targets=targets,
        method="lorentzian" if method is Method.LORENTZIAN else "time_domain",
        max_shots=average,
    )
    errors: list[InputError] = []
    outcomes = progress(measure_files(files, options, new_measurer), "Fitting records")
    rows: Iterable[Row] = _rows(outcomes, errors, rate_hz)
    if csv is not None and (rows := list(rows)):
        exports.write(rows)
    named = experiment is not None and bool(experiment.ion) and not targets
    columns = {key: title for key, title in _COLUMNS.items() if named or key != "ion"}
    print_rows(rows, columns, as_json=as_json)
    if errors:
        raise typer.Exit(2)


def _hertz(text: str | None, option: str) -> float | None:
    """A plain number of Hz, or one with its unit."""
    if text is None:
        return None
    try:
        value = float(text)
    except ValueError:
        from ...config.quantities import parse_quantity

        try:
            value = parse_quantity(text, "Hz", "154.7 kHz")
        except InputError as error:
            raise InputError(f"{option}: {error}") from None
    if not 0 < value < math.inf:
        raise InputError(f"{option} must be a positive number of Hz, not {text}")
    return value


def _load(path: Path | None) -> "Config | None":
    if path is None:
        return None
    from ...config import load_config

    return load_config(path)


def _read_options(config: "Config | None", **given: Any) -> "ReadOptions":
    """What the config says about files, unless the command line says otherwise."""
    from ...firmware_interfaces.files import ReadOptions

    base = config.digitizer.read_options() if config and config.digitizer else ReadOptions()
    return replace(base, **{key: value for key, value in given.items() if value is not None})


def _rows(
    outcomes: Iterable["Outcome"], errors: list[InputError], rate_hz: float | None
) -> Iterator[Row]:
    """A bad file or record is reported and added to `errors`, and the rest go on."""
    for outcome in outcomes:
        if outcome.error is not None:
            warn(str(outcome.error))
            errors.append(outcome.error)
        used = outcome.sample_rate_hz
        if rate_hz and used and not math.isclose(used, rate_hz, rel_tol=1e-4):
            source = outcome.rows[0]["source"]
            warn(f"{source} gives its own sample rate, {used:.9g} Hz, which overrides --rate")
            rate_hz = None
        yield from outcome.rows
