"""`crafti plan`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ...dsp import InputError
from ..exports import CsvOption, Exports, ReportOption, check_output
from ..output import JsonOption, warn
from ..studies import present, quantity, with_unit

_COLUMNS = {
    "ion": "ion",
    "frequency_hz": "frequency (Hz)",
    "amplitude_v": "Vpp",
    "start_us": "start (µs)",
    "duration_us": "duration (µs)",
    "radius_mm": "orbit (mm)",
    "speed_m_s": "speed (m/s)",
    "energy_ev": "energy (eV)",
    "flags": "flags",
}


def register(app: typer.Typer) -> None:
    app.command()(plan)


def plan(
    config: Annotated[Path, typer.Argument(metavar="CONFIG")],
    equal: Annotated[
        Literal["energy", "speed"] | None,
        typer.Option(help="What the ions share. Default: the centre-of-mass energy."),
    ] = None,
    energy: Annotated[str | None, with_unit('The energy to reach, such as "40 eV".')] = None,
    speed: Annotated[str | None, with_unit('The speed to reach, such as "12 km/s".')] = None,
    duration: Annotated[str | None, with_unit("The length of the first burst.")] = None,
    ion: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this ion. May be repeated.")
    ] = None,
    mode: Annotated[
        Literal["concatenated", "summed"], typer.Option(help="Bursts in turn, or all at once.")
    ] = "concatenated",
    waveform: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the waveform: .csv, .txt or .npy.")
    ] = None,
    rate: Annotated[str, with_unit("The waveform's sample rate.")] = "40 MHz",
    report: ReportOption = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan the excitation that brings several ions to one collision energy or speed.

    Without --energy or --speed, the ion of highest m/z keeps the orbit that the config gives it.
    """
    from ...analysis.studies.plan import (
        WAVEFORM_FORMATS,
        Wish,
        plan_ions,
        study_plan,
        write_waveform,
    )
    from ...config import load_config
    from ...dsp.methods.planner import Equal
    from ...dsp.methods.waveform import Mode
    from ...firmware_interfaces.files.errors import naming

    exports = Exports(report, csv, [config])
    shared = Equal(equal or ("speed" if speed else "energy"))
    if energy if shared == Equal.SPEED else speed:
        raise InputError("the ions can share an energy or a speed, not both: choose one")
    if waveform is not None:
        check_output(waveform, "--waveform", [config])
        if waveform.suffix.lower() not in WAVEFORM_FORMATS:
            raise InputError(f"--waveform {waveform}: end its name in .csv, .txt or .npy")
        if waveform.resolve() in [path.resolve() for path in (csv, report) if path]:
            raise InputError(f"--waveform {waveform} is another output too: give each its own file")
    level = quantity("--energy", energy, "energy") or quantity("--speed", speed, "speed")
    wish = Wish(shared, level, Mode(mode), quantity("--duration", duration, "time"), ion or ())
    rate_hz = quantity("--rate", rate, "frequency")
    experiment = load_config(config)
    with naming(str(config)):
        planned = plan_ions(experiment, wish)
    if waveform is not None:
        count = write_waveform(waveform, planned, rate_hz)
        warn(f"wrote {count:,} samples at {rate_hz / 1e6:g} MS/s to {waveform}")
    findings = study_plan(experiment, wish, planned)
    present(
        findings, _COLUMNS, exports, "Excitation plan", {"Config": config.name}, as_json=as_json
    )
