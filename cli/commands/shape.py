"""`crafti shape` and `crafti populations`, which take the same shots."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ...dsp import InputError
from ..archived import as_configured
from ..exports import CsvOption, Exports, ReportOption
from ..output import JsonOption
from ..progress import progress
from ..studies import present, quantity, with_unit
from ..tables import EncodingOption, MapOption, SheetOption, table_options
from ..transient_files import ChannelOption

if TYPE_CHECKING:
    from ...analysis.studies.pooling import Source
    from ...config import Config
    from ...firmware_interfaces.files import TableOptions

_SHARED = {
    "ion": "ion",
    "frequency_hz": "frequency (Hz)",
    "decay_per_s": "decay (1/s)",
    "shots": "shots",
}
_OF_SHAPE = {
    "single_collision": "single collision",
    "decay": "shape",
    "bend": "bend",
    "bend_sd": "±",
    "shift_hz": "shift (Hz)",
    "shift_sd_hz": "±",
}
_OF_POPULATIONS = {
    "verdict": "verdict",
    "slow_ccs_a2": "slow (Å²)",
    "slow_ccs_sd_a2": "±",
    "fast_ccs_a2": "fast (Å²)",
    "fast_ccs_sd_a2": "±",
    "slow_decay_per_s": "slow (1/s)",
    "fast_decay_per_s": "fast (1/s)",
    "slow_fraction": "slow share",
}
_NEAR_SHARE = 0.05
_WHICH_LINES = "It studies the config's ions, or the lines at --near, or else the strongest line."


def register(app: typer.Typer) -> None:
    of_shape = "Test whether one collision removes an ion: the decay's shape, and its frequency."
    of_populations = "Look for two populations at one m/z, and give both cross sections."
    app.command("shape", help=f"{of_shape}\n\n{_WHICH_LINES}")(
        _command("shape", "Decay shape", _OF_SHAPE)
    )
    app.command("populations", help=f"{of_populations}\n\n{_WHICH_LINES}")(
        _command("populations", "Two populations", _OF_POPULATIONS)
    )


def _command(
    name: Literal["shape", "populations"], title: str, columns: Mapping[str, str]
) -> Callable[..., None]:
    def command(
        paths: Annotated[
            list[Path] | None, typer.Argument(metavar="PATH...", help="Transients, or a folder.")
        ] = None,
        series: Annotated[
            Path | None,
            typer.Option(metavar="TABLE", help="A `crafti ccs` table of files, in place of PATH."),
        ] = None,
        config: Annotated[
            Path | None, typer.Option(metavar="FILE", help="The ions and the gas.")
        ] = None,
        pressure: Annotated[str | None, with_unit("The true pressure during the shots.")] = None,
        intercept: Annotated[
            str | None, with_unit('The decay without gas, such as "12 /s".')
        ] = None,
        near: Annotated[
            list[str] | None, typer.Option(metavar="HZ", help="The line nearest this frequency.")
        ] = None,
        rate: Annotated[
            str | None, typer.Option(metavar="HZ", help="Sample rate, for files that do not say.")
        ] = None,
        channel: ChannelOption = None,
        sheet: SheetOption = None,
        mapped: MapOption = None,
        encoding: EncodingOption = None,
        report: ReportOption = None,
        csv: CsvOption = None,
        as_json: JsonOption = False,
    ) -> None:
        from ...analysis.studies import shapes
        from ...analysis.studies.findings import Findings
        from ...analysis.studies.pooling import Pooling
        from ...dsp.lines import Target
        from ...firmware_interfaces.files import ReadOptions

        exports = Exports(report, csv, [series, config])
        if (pressure or series) and (config is None or near):
            raise InputError("cross sections need the ion: give --config, and leave --near out")
        places = [quantity("--near", text, "frequency") for text in near or ()]
        intercept_per_s = quantity("--intercept", intercept, "decay", zero=True)
        experiment = _load(config, intercept_per_s) if config else None
        if series and experiment:
            if paths or pressure:
                raise InputError(
                    "--series lists the files and their pressures: give no others beside it"
                )
            experiment, sources = _listed(
                series, experiment, table_options(sheet, mapped, encoding)
            )
        else:
            sources = _named(paths or [], pressure)
        exports.spare(path for path, _ in sources)
        options = ReadOptions()
        if experiment and experiment.digitizer:
            options = experiment.digitizer.read_options()
        if rate is not None:
            options = replace(options, sample_rate_hz=quantity("--rate", rate, "frequency"))
        options = replace(options, channel=channel or options.channel)

        pooling = Pooling(experiment, [Target(hz, search_hz=_NEAR_SHARE * hz) for hz in places])
        pooling.read(sources, options, lambda shots, total: progress(shots, "Fitting", total))
        study = shapes.study_shape if name == "shape" else shapes.study_populations
        parts = [
            study(*pooled) for pooled in progress(pooling.profiles(intercept_per_s), "Judging")
        ]
        for part, files in zip(parts, pooling.files, strict=True):
            part.rows[0] |= {
                "files": files,
                "input": files[0] + f" and {len(files) - 1} more" * (len(files) > 1),
            }
            part.rows[0]["flags"] = [*part.rows[0]["flags"], *pooling.doubts]
        findings = Findings.joined([*parts, Findings([], [], pooling.notes)])
        findings = replace(findings, source=str(series or ", ".join(map(str, paths or ()))))
        more = f" and {len(sources) - 1} more" * (len(sources) > 1)
        facts = {"Files": sources[0][0].name + more} | ({"Config": config.name} if config else {})
        shown = {**_SHARED, **columns, "input": "from", "flags": "flags"}
        present(findings, shown, exports, title, facts, as_json=as_json)

    return command


def _load(path: Path, intercept_per_s: float | None) -> "Config":
    from ...config import load_config

    config = load_config(path)
    if intercept_per_s is None:
        return config
    ions = tuple(ion.model_copy(update={"intercept": intercept_per_s}) for ion in config.ion)
    return config.model_copy(update={"ion": ions})


def _named(paths: list[Path], pressure: str | None) -> "list[Source]":
    from ...analysis.series import Conditions
    from ...firmware_interfaces.files.listing import expand

    if not paths:
        raise InputError("name the transient files, or a table of them with --series")
    conditions = Conditions(cell_pa=quantity("--pressure", pressure, "pressure"))
    return [(path, conditions) for path in expand(paths)]


def _listed(
    series: Path, config: "Config", options: "TableOptions"
) -> "tuple[Config, list[Source]]":
    from ...analysis.tables.conditions import as_measured
    from ...analysis.tables.series import open_series, series_of

    cells = open_series(series, config, options)
    config = as_measured(config, cells)
    table = as_configured(series_of(cells, config), config)
    listed = {row.file: row.conditions for row in table.rows if row.file}
    if not listed:
        raise InputError(f"{series}: a width has no shape: list transients in a `file` column")
    return config, list(listed.items())
