"""What the commands that read transient files share: their options, and how rows come out."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..analysis.flags import OF_FILES, explain
from ..dsp import InputError
from .exports import Exports
from .output import Row, print_rows, warn
from .progress import progress

if TYPE_CHECKING:
    from ..analysis.linewidths.files import Outcome
    from ..config import Config


def option(metavar: str, text: str, **settings: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **settings)


PathsArgument = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", help="Transient files, Bruker .d folders, or a folder."),
]
RateOption = Annotated[str | None, option("HZ", "Sample rate, for files that do not say.")]
ChannelOption = Annotated[
    str | None, option("NAME", "Read only this column, channel, variable or dataset.")
]
SamplesOption = Annotated[int | None, option("N", "Cut one long signal into records of N.")]
DtypeOption = Annotated[
    str | None, option("TYPE", "Raw binary: the sample type, such as int16 or float32-be.")
]
SkipBytesOption = Annotated[int | None, option("N", "Raw binary: the size of its header.")]


class Reading:
    """The files of one command. The config says how to read them, unless an option does."""

    def __init__(
        self,
        paths: list[Path],
        config: Path | None,
        csv: Path | None,
        rate: str | None,
        **given: Any,
    ) -> None:
        from ..firmware_interfaces.files import ReadOptions
        from ..firmware_interfaces.files.listing import expand

        self._rate_hz = given["sample_rate_hz"] = hertz(rate, "--rate")
        self.experiment = loaded = _load(config)
        base = loaded.digitizer.read_options() if loaded and loaded.digitizer else ReadOptions()
        self.options = replace(base, **{key: it for key, it in given.items() if it is not None})
        self.files = list(expand(paths))
        self._exports, self._saving = (
            Exports(csv=csv, inputs=[*self.files, config]),
            csv is not None,
        )
        self._failed = False

    def show(
        self, outcomes: Iterable["Outcome"], columns: Mapping[str, str], *, as_json: bool
    ) -> None:
        """A bad file or record is reported and the rest go on, but the exit status is then 2."""
        rows: Iterable[Row] = self._rows(progress(outcomes, "Fitting records"))
        if self._saving and (rows := list(rows)):
            self._exports.write(rows)
        print_rows(rows, columns, as_json=as_json)
        if self._failed:
            raise typer.Exit(2)

    def _rows(self, outcomes: Iterable["Outcome"]) -> Iterator[Row]:
        rate_hz, told = self._rate_hz, set[str]()
        for outcome in outcomes:
            if outcome.error is not None:
                warn(str(outcome.error))
                self._failed = True
            used = outcome.sample_rate_hz
            if rate_hz and used and not math.isclose(used, rate_hz, rel_tol=1e-4):
                source = outcome.rows[0]["source"]
                warn(f"{source} gives its own sample rate, {used:.9g} Hz, which overrides --rate")
                rate_hz = None
            if cut := [row for row in outcome.rows if "search_cut_short" in row["flags"]]:
                warn(
                    f"{cut[0]['source']}: record {cut[0]['record']}: the search reached its limit, "
                    f"and lines are missing beside the {len(cut)} flagged search_cut_short"
                )
            for row in outcome.rows[:1]:
                for flag in OF_FILES.intersection(row["flags"]) - told:
                    told.add(flag)
                    warn(f"{row['source']}: {flag}: {explain(flag)}")
            yield from outcome.rows


def hertz(text: str | None, name: str) -> float | None:
    """A plain number of Hz, or one with its unit."""
    if text is None:
        return None
    try:
        value = float(text)
    except ValueError:
        from ..config.quantities import parse_quantity

        try:
            value = parse_quantity(text, "Hz", "154.7 kHz")
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number of Hz, not {text}")
    return value


def _load(path: Path | None) -> "Config | None":
    if path is None:
        return None
    from ..config import load_config

    return load_config(path)
